// The steps of small robust fits. In NumPy each is a score of short calls, and threads then only wait for each other.

// Points through a homography, and which of them lie `border` inside a plane.
void place_points(const Placement at, const float* __restrict x, const float* __restrict y, Index count, float* __restrict u, float* __restrict v, uint8_t* __restrict inside) {
    const float *m = at.matrix, right = at.cols - 1, bottom = at.rows - 1;
    for (Index i = 0; i < count; i++) {
        const float depth = std::max(m[6] * x[i] + (m[7] * y[i] + m[8]), 1e-6f);
        const float across = (m[0] * x[i] + (m[1] * y[i] + m[2])) / depth, down = (m[3] * x[i] + (m[4] * y[i] + m[5])) / depth;
        inside[i] = (across >= at.border) & (across <= right - at.border) & (down >= at.border) & (down <= bottom - at.border);
        // Far outside, any inner pixel will do, and is much quicker to read than a mirrored one.
        const bool is_far = (across < -2) | (down < -2) | (across > right + 2) | (down > bottom + 2);
        u[i] = is_far ? 2 : across, v[i] = is_far ? 2 : down;
    }
}

// The upper median of the valid values' sizes, or zero. Sizes are ordered as their bits are, so a histogram narrows the search.
float median_size(const float* values, const uint8_t* valid, Index count) {
    constexpr int DROPPED_BITS = 20;
    std::vector<uint32_t> sizes(count), counts(1 << (31 - DROPPED_BITS));
    std::memcpy(sizes.data(), values, count * sizeof(float));
    Index kept = 0, near = 0;
    for (Index i = 0; i < count; i++) sizes[kept] = sizes[i] & 0x7FFFFFFF, kept += valid[i] != 0;
    if (!kept) return 0;
    for (Index i = 0; i < kept; i++) counts[sizes[i] >> DROPPED_BITS]++;
    Index rank = kept / 2;
    uint32_t bin = 0;
    while (rank >= counts[bin]) rank -= counts[bin++];
    for (Index i = 0; i < kept; i++) sizes[near] = sizes[i], near += sizes[i] >> DROPPED_BITS == bin;
    std::nth_element(sizes.begin(), sizes.begin() + rank, sizes.begin() + near);
    float median;
    std::memcpy(&median, &sizes[rank], sizeof median);
    return median;
}

INLINE float dot(const float* a, const float* b, Index count) {
    Vec sums[4] = {};
    Index i = 0;
    for (; i + 4 * LANES <= count; i += 4 * LANES)
        for (int k = 0; k < 4; k++) sums[k] += load(a + i + k * LANES) * load(b + i + k * LANES);
    for (; i < count; i += LANES) sums[0] += load(a + i, count - i) * load(b + i, count - i);
    return total((sums[0] + sums[1]) + (sums[2] + sums[3]));
}

// Normal equations, (unknowns, unknowns + 1) with the right side last, under `valid / (1 + (residual / reach)^2)^2`.
// Returns the residual's median size, of which `reach` is a multiple.
float robust_products(const Fit fit, double* products) {
    constexpr Index RUN = 1024;
    const float median = median_size(fit.residual, fit.valid, fit.count), reach = std::max(fit.medians * median, fit.least_reach);
    const Index width = fit.unknowns + 1;
    std::fill_n(products, fit.unknowns * width, 0.0);
    for (Index start = 0; start < fit.count; start += RUN) {
        const Index run = std::min(RUN, fit.count - start);
        float weights[RUN], weighted[RUN];
        for (Index i = 0; i < run; i++) {
            const float ratio = fit.residual[start + i] / reach, excess = 1 + std::min(ratio * ratio, 1e6f);
            weights[i] = (fit.valid[start + i] != 0) / (excess * excess);
        }
        for (Index row = 0; row < fit.unknowns; row++) {
            for (Index i = 0; i < run; i++) weighted[i] = weights[i] * fit.columns[row * fit.count + start + i];
            for (Index col = 0; col <= row; col++) products[row * width + col] += dot(weighted, fit.columns + col * fit.count + start, run);
            products[row * width + fit.unknowns] += dot(weighted, fit.target + start, run);
        }
    }
    for (Index row = 0; row < fit.unknowns; row++)
        for (Index col = 0; col < row; col++) products[col * width + row] = products[row * width + col];
    return median;
}
