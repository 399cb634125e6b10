// Four-tap interpolation whose two inner weights are scaled by a pair of gates in each cell.
// Gates are two-channel images, indexed like the first of the 4x4 samples. Up to four channels.

INLINE Vec4 gated(const float* weights, const float* gates) { return read<Vec4>(weights) * Vec4{1, gates[0], gates[1], 1}; }

void adaptive(const Image& source, const Image& target, const Image& down_gates, const Image& across_gates,
              const Band& down, const Band& across) {
    const Index channels = source.channels, count = source.cols * channels, stride = count + 4;
    Scratch lines(4 * stride), result(target.cols * channels);
    for (Index y = 0, held = -1; y < target.rows; y++) {
        const Index top = down.first[y];
        // A private copy has slack at each row's end, so that every pixel can be read as four floats.
        if (top != held)
            for (Index n = 0; n < 4; n++) std::memcpy(lines + n * stride, source.row<float>(top + n), count * sizeof(float));
        held = top;
        const float *vertical = down_gates.row<float>(top), *horizontal = across_gates.row<float>(top);
        Vec4 columns[4] = {};
        float down_total = 1;
        for (Index x = 0, cell = -1; x < target.cols; x++) {
            if (across.first[x] != cell) {
                cell = across.first[x];
                const Vec4 weights = gated(down.weights + 4 * y, vertical + 2 * cell);
                down_total = total(weights);
                for (Index m = 0; m < 4; m++) {
                    columns[m] = Vec4{};
                    for (Index n = 0; n < 4; n++) columns[m] += weights[n] * read<Vec4>(lines + n * stride + (cell + m) * channels);
                }
            }
            const Vec4 weights = gated(across.weights + 4 * x, horizontal + 2 * cell);
            const Vec4 sum = weights[0] * columns[0] + weights[1] * columns[1] + weights[2] * columns[2] + weights[3] * columns[3];
            write(result + x * channels, sum / (down_total * total(weights)));
        }
        store_run(target, y, 0, result, target.cols);
    }
}
