// Collaborative filtering of similar 8x8 patches: find them, shrink their joint spectrum, put them back.
constexpr Index PATCH = 8, LARGEST_GROUP = 32, SEARCH_COLS = 32;

INLINE unsigned lanes_below(Vec values, float limit) {
#if defined(__AVX512F__)
    return _mm512_cmp_ps_mask(values, _mm512_set1_ps(limit), _CMP_LT_OQ);
#elif defined(__AVX2__)
    return _mm256_movemask_ps((Vec)(values < limit));
#else
    unsigned lanes = 0;
    for (Index i = 0; i < LANES; i++) lanes |= unsigned(values[i] < limit) << i;
    return lanes;
#endif
}

// For each anchor, the `capacity` nearest patches by squared distance, itself first, among those
// within `radius` rows and a window of SEARCH_COLS columns. Unfilled places have infinite distance.
void match_patches(const Image& guide, const int32_t* anchors, Index count, Index radius, Index capacity,
                   int32_t* offsets, float* distances) {
    constexpr Index vectors = SEARCH_COLS / LANES;
    const float* plane = guide.row<float>(0);
    const Index stride = guide.stride;
    for (Index n = 0; n < count; n++, offsets += capacity, distances += capacity) {
        const Index anchor = anchors[n], y = anchor / stride;
        const Index left = std::clamp<Index>(anchor % stride - SEARCH_COLS / 2, 0, guide.cols - PATCH - SEARCH_COLS + 1);
        std::fill_n(offsets, capacity, anchor);
        std::fill_n(distances, capacity, std::numeric_limits<float>::infinity());
        distances[0] = 0;
        // Near rows first: they hold the best matches, and most later candidates then fail at once.
        for (Index turn = 0; turn <= 2 * radius; turn++) {
            const Index row = y + (turn % 2 ? (turn + 1) / 2 : -turn / 2), start = row * stride + left;
            if (row < 0 || row + PATCH > guide.rows) continue;
            Vec sums[2][vectors] = {};
            for (Index i = 0; i < PATCH; i++)
#pragma GCC unroll 8
                for (Index j = 0; j < PATCH; j++)
                    for (Index v = 0; v < vectors; v++) {
                        const Vec difference = load(plane + start + i * stride + j + v * LANES) - plane[anchor + i * stride + j];
                        sums[vectors > 2 ? 0 : j % 2][v] += difference * difference;
                    }
            for (Index v = 0; v < vectors; v++) {
                const Vec sum = sums[0][v] + sums[1][v];
                for (unsigned lanes = lanes_below(sum, distances[capacity - 1]); lanes; lanes &= lanes - 1) {
                    const Index lane = __builtin_ctz(lanes), offset = start + v * LANES + lane;
                    const float distance = sum[lane];
                    if (offset == anchor || distance >= distances[capacity - 1]) continue;
                    Index place = capacity - 1;
                    for (; distances[place - 1] > distance; place--) distances[place] = distances[place - 1], offsets[place] = offsets[place - 1];
                    distances[place] = distance, offsets[place] = offset;
                }
            }
        }
    }
}

struct alignas(64) Patch {
    float values[PATCH * PATCH];
};

struct PatchTransform {
    Patch matrix, transposed;
    explicit PatchTransform(const float* values) {
        for (Index i = 0; i < PATCH * PATCH; i++) matrix.values[i] = transposed.values[i % PATCH * PATCH + i / PATCH] = values[i];
    }
    static INLINE void multiply(const float* left, const float* right, Index stride, float* product) {
        Vec8 sums[PATCH] = {};
#pragma GCC unroll 8
        for (Index k = 0; k < PATCH; k++) {
            const Vec8 row = read<Vec8>(right + k * stride);
#pragma GCC unroll 8
            for (Index i = 0; i < PATCH; i++) sums[i] += left[i * PATCH + k] * row;
        }
#pragma GCC unroll 8
        for (Index i = 0; i < PATCH; i++) write(product + i * PATCH, sums[i]);
    }
    // matrix * patch * matrix', as two loops over the group so that no load waits on a store.
    template <class Source> INLINE void apply(Source patch, Index stride, Index size, Patch* group) const {
        for (Index n = 0; n < size; n++) multiply(matrix.values, patch(n), stride, group[n].values);
        for (Index n = 0; n < size; n++) multiply(group[n].values, transposed.values, PATCH, group[n].values);
    }
};

// One level of the orthonormal Haar transform across the group; it is its own inverse.
INLINE void haar_level(Patch* group, Index size, Index step) {
    for (Index n = 0; n < size; n += 2 * step)
        for (Index i = 0; i < PATCH * PATCH; i += LANES) {
            const Vec a = load(group[n].values + i), b = load(group[n + step].values + i);
            write(group[n].values + i, (a + b) * 0.70710678f);
            write(group[n + step].values + i, (a - b) * 0.70710678f);
        }
}

// Without a pilot, coefficients below their `noise` entry are dropped; with one, each is scaled by
// the Wiener gain that the pilot's coefficient implies. The group's mean is always kept.
void filter_patches(const Image& noisy, const float* pilot, const Groups& groups, const PatchTables& tables,
                    float* sums, float* weights) {
    const PatchTransform forward(tables.forward), inverse(tables.inverse);
    const Index stride = noisy.stride;
    Patch group[LARGEST_GROUP], guide[LARGEST_GROUP], variance;
    for (Index i = 0; i < PATCH * PATCH; i++) variance.values[i] = tables.noise[i] * tables.noise[i];
    for (Index g = 0; g < groups.count; g++) {
        const int32_t* offsets = groups.offsets + g * groups.capacity;
        const Index size = groups.sizes[g];
        auto analyse = [&](const float* plane, Patch* spectrum) {
            forward.apply([&](Index n) { return plane + offsets[n]; }, stride, size, spectrum);
            for (Index step = 1; step < size; step *= 2) haar_level(spectrum, size, step);
        };
        analyse(noisy.row<float>(0), group);
        if (pilot) analyse(pilot, guide);
        Vec passed = {};
        for (Index n = 0; n < size; n++)
            for (Index i = 0; i < PATCH * PATCH; i += LANES) {
                const Vec value = load(group[n].values + i), noise = load(variance.values + i);
                Vec gain;
                if (pilot) {
                    const Vec signal = load(guide[n].values + i);
                    gain = signal * signal / (signal * signal + noise);
                } else {
                    gain = (Vec)((value * value > noise) & (IntVec)(Vec{} + 1.f));
                }
                if (n == 0 && i == 0) gain[0] = 1;
                passed += gain * gain * noise;
                write(group[n].values + i, gain * value);
            }
        for (Index step = size / 2; step; step /= 2) haar_level(group, size, step);
        inverse.apply([&](Index n) { return group[n].values; }, PATCH, size, group);
        const float weight = variance.values[0] / total(passed);
        for (Index i = 0; i < PATCH; i++) {
            const Vec8 window = weight * read<Vec8>(tables.window + i * PATCH);
            for (Index n = 0; n < size; n++) {
                const Index at = offsets[n] + i * stride;
                write(sums + at, read<Vec8>(sums + at) + window * read<Vec8>(group[n].values + i * PATCH));
                write(weights + at, read<Vec8>(weights + at) + window);
            }
        }
    }
}
