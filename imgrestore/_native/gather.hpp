// Weighted least squares for scattered samples of a four-tap spline: its normal equations, and their product with a
// plane. The matrix is a 7x7 stencil for each node; being symmetric, only the node's own row and three below are kept.
constexpr Index STENCIL_ROWS = 4, STENCIL_COLS = 7, RIM = 3;

// The first node that a sample reads; nothing for a sample without weight, or one that would touch the rim.
INLINE bool first_node(const Samples& samples, Index i, const Grid& grid, Index& row, Index& col) {
    const float x = samples.x[i], y = samples.y[i];
    if (!(samples.weights[i] != 0 && x >= RIM + 1 && y >= RIM + 1 && x < grid.cols - RIM - 2 && y < grid.rows - RIM - 2)) return false;
    row = Index(y) - 1, col = Index(x) - 1;
    return true;
}

INLINE void flush_row(float* __restrict from, float* __restrict to, Index cols) {
    for (Index x = 0; x < cols; x++)
#pragma GCC unroll 7
        for (Index dx = 0; dx < STENCIL_COLS; dx++) to[dx * cols + x] = from[x * 8 + dx];
    std::fill_n(from, cols * 8, 0.f);
}

// Samples are taken in the order of their rows, so that the four rows being summed stay in cache.
void gather(const Samples& samples, const Phases& kernel, const Grid& grid, float* stencil, float* sums) {
    std::unique_ptr<uint32_t[]> ends(new uint32_t[grid.rows + 1]()), order(new uint32_t[samples.count]);
    Index row, col;
    for (Index i = 0; i < samples.count; i++)
        if (first_node(samples, i, grid, row, col)) ends[row + 1]++;
    for (Index y = 0; y < grid.rows; y++) ends[y + 1] += ends[y];
    for (Index i = 0; i < samples.count; i++)
        if (first_node(samples, i, grid, row, col)) order[ends[row]++] = i;

    Scratch products((kernel.phases + 1) * 32), ring(4 * STENCIL_ROWS * grid.cols * 8);
    for (Index phase = 0; phase <= kernel.phases; phase++)
        for (Index j = 0; j < 4; j++)
            for (Index k = 0; k < 4; k++) products[phase * 32 + j * 8 + RIM + k - j] = kernel.weights[phase * 4 + j] * kernel.weights[phase * 4 + k];
    const Index cols = grid.cols, plane = grid.rows * cols, line = cols * 8;
    std::fill_n(sums, grid.planes * plane, 0.f);
    for (Index y = 0, next = 0; y < grid.rows; y++) {
        float* held[4];
        for (Index i = 0; i < 4; i++) held[i] = ring + (y + i) % 4 * STENCIL_ROWS * line;
        for (; next < ends[y]; next++) {
            const Index at = order[next], x = Index(samples.x[at]) - 1;
            const Index across = Index((samples.x[at] - (x + 1)) * kernel.phases + 0.5f);
            const Vec4 down = read<Vec4>(kernel.weights + 4 * Index((samples.y[at] - (y + 1)) * kernel.phases + 0.5f));
            const Vec4 weighted = down * samples.weights[at], taps = read<Vec4>(kernel.weights + 4 * across);
            Vec pairs[32 / LANES];
            for (Index v = 0; v < 32 / LANES; v++) pairs[v] = load(products + across * 32 + v * LANES);
#pragma GCC unroll 4
            for (Index i = 0; i < 4; i++)
#pragma GCC unroll 4
                for (Index dy = 0; i + dy < 4; dy++) {
                    float* to = held[i] + dy * line + x * 8;
                    for (Index v = 0; v < 32 / LANES; v++) write(to + v * LANES, load(to + v * LANES) + weighted[i] * down[i + dy] * pairs[v]);
                }
            for (Index c = 0; c < grid.planes; c++) {
                const Vec4 spread = taps * samples.values[c * samples.count + at];
                float* to = sums + c * plane + y * cols + x;
                for (Index i = 0; i < 4; i++, to += cols) write(to, read<Vec4>(to) + weighted[i] * spread);
            }
        }
        for (Index dy = 0; dy < STENCIL_ROWS; dy++) flush_row(held[0] + dy * line, stencil + (y * STENCIL_ROWS + dy) * STENCIL_COLS * cols, cols);
    }
}

template <class V, int Planes> INLINE void stencil_at(const float* stencil, const Grid& grid, const float* from, float* to, Index y, Index x) {
    const Index cols = grid.cols, plane = grid.rows * cols, at = y * cols + x;
    V own[Planes] = {}, mirrored[Planes] = {};
    for (Index dy = 0; dy < STENCIL_ROWS; dy++) {
        const float* below = stencil + (y * STENCIL_ROWS + dy) * STENCIL_COLS * cols + x;
        const float* above = below - dy * STENCIL_ROWS * STENCIL_COLS * cols;
#pragma GCC unroll 7
        for (Index dx = -RIM; dx <= RIM; dx++) {
            const V forward = read<V>(below + (dx + RIM) * cols);
            for (int c = 0; c < Planes; c++) own[c] += forward * read<V>(from + c * plane + at + dy * cols + dx);
            if (!dy) continue;
            const V backward = read<V>(above + (dx + RIM) * cols - dx);
            for (int c = 0; c < Planes; c++) mirrored[c] += backward * read<V>(from + c * plane + at - dy * cols - dx);
        }
    }
    for (int c = 0; c < Planes; c++) write(to + c * plane + at, own[c] + mirrored[c]);
}

template <int Planes> void stencil_planes(const float* stencil, const Grid& grid, const float* from, float* to) {
    const Index end = grid.cols - RIM;
    for (Index y = RIM; y < grid.rows - RIM; y++)
        if (end - RIM < LANES) for (Index x = RIM; x < end; x++) stencil_at<float, Planes>(stencil, grid, from, to, y, x);
        else for (Index x = RIM; x < end; x += LANES) stencil_at<Vec, Planes>(stencil, grid, from, to, y, std::min(x, end - LANES));
}

// The rim of `to` is left as it is.
void apply_stencil(const float* stencil, const Grid& grid, const float* from, float* to) {
    if (grid.planes == 3) return stencil_planes<3>(stencil, grid, from, to);
    for (Index c = 0, plane = grid.rows * grid.cols; c < grid.planes; c++) stencil_planes<1>(stencil, grid, from + c * plane, to + c * plane);
}
