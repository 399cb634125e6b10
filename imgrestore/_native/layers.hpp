// The networks' small operators.

// Row i of `from` becomes column i of `to`.
void copy_transposed(const float* from, Index from_stride, Index rows, Index cols, float* to, Index to_stride) {
    for (Index y = 0; y < rows; y += LANES)
        for (Index x = 0; x < cols; x += LANES) {
            Vec block[LANES];
            if (y + LANES <= rows && x + LANES <= cols) {
#pragma GCC unroll 16
                for (Index i = 0; i < LANES; i++) block[i] = load(from + (y + i) * from_stride + x);
                transpose(block);
#pragma GCC unroll 16
                for (Index i = 0; i < LANES; i++) write(to + (x + i) * to_stride + y, block[i]);
            } else {
                for (Index i = y; i < std::min(rows, y + LANES); i++)
                    for (Index j = x; j < std::min(cols, x + LANES); j++) to[j * to_stride + i] = from[i * from_stride + j];
            }
        }
}

// x (1 + x^2 / 4)^(-1/4)
void compress(const float* __restrict source, Index count, float* __restrict target) {
    for (Index i = 0; i < count; i++) target[i] = source[i] * (1 / std::sqrt(std::sqrt(1 + 0.25f * source[i] * source[i])));
}

// Each plane from its four phases, which follow each other in reading order.
void interleave(const float* __restrict source, Index planes, Index rows, Index cols, float* __restrict target) {
    for (Index plane = 0; plane < planes; plane++)
        for (Index y = 0; y < 2 * rows; y++, target += 2 * cols) {
            const float *even = source + ((4 * plane + y % 2 * 2) * rows + y / 2) * cols, *odd = even + rows * cols;
            for (Index x = 0; x < cols; x++) target[2 * x] = even[x], target[2 * x + 1] = odd[x];
        }
}
