// `separable` for enlarging bytes, the commonest case, with far fewer shuffles: Intel's processors do only one at a time.
#if defined(__AVX2__)
INLINE Vec permuted(Vec values, IntVec places) {
#if defined(__AVX512F__)
    return _mm512_maskz_permutexvar_ps(0xFFFF, (__m512i)places, values);
#else
    return _mm256_permutevar8x32_ps(values, (__m256i)places);
#endif
}

// As `store`. Packing works within each 128 bits, so one permutation then puts the bytes in order.
INLINE void store_four(uint8_t* to, Vec a, Vec b, Vec c, Vec d) {
#if defined(__AVX512F__)
    auto pair = [](Vec first, Vec second) { return _mm512_packs_epi32(_mm512_maskz_cvtps_epi32(0xFFFF, first), _mm512_maskz_cvtps_epi32(0xFFFF, second)); };
    const Vec bytes = permuted((Vec)_mm512_packus_epi16(pair(a, b), pair(c, d)), IntVec{0, 4, 8, 12, 1, 5, 9, 13, 2, 6, 10, 14, 3, 7, 11, 15});
#else
    auto pair = [](Vec first, Vec second) { return _mm256_packs_epi32(_mm256_cvtps_epi32(first), _mm256_cvtps_epi32(second)); };
    const Vec bytes = permuted((Vec)_mm256_packus_epi16(pair(a, b), pair(c, d)), IntVec{0, 4, 1, 5, 2, 6, 3, 7});
#endif
    std::memcpy(to, &bytes, sizeof bytes);
}

// When enlarging, a vector of outputs reads less than a vector of inputs for each tap, so one permutation replaces
// the two transpositions. These are the permutations and weights for the outputs of columns [begin, end).
struct Stretch {
    const Index vectors, taps;
    std::vector<Index> starts = std::vector<Index>(vectors);
    Scratch table{vectors * (taps + 1) * LANES, false};
    bool fits = true;

    Stretch(const Band& band, Index begin, Index end, Index left, Index channels)
        : vectors(whole_vectors((end - begin) * channels) / LANES), taps(band.taps) {
        for (Index v = 0, x = begin, c = 0; v < vectors; v++) {
            int32_t places[LANES];
            float* entry = table + v * (taps + 1) * LANES;
            for (Index lane = 0; lane < LANES; lane++) {
                places[lane] = int32_t((band.first[x] - left) * channels + c);
                for (Index t = 0; t < taps; t++) entry[(t + 1) * LANES + lane] = band.weights[x * taps + t];
                if (++c == channels) c = 0, x = std::min(x + 1, end - 1);
            }
            starts[v] = *std::min_element(places, places + LANES);
            for (int32_t& place : places) fits &= (place -= starts[v]) < LANES;
            std::memcpy(entry, places, sizeof places);
        }
    }

    template <int Taps> void filter(const float* from, Index channels, float* to) const {
        const float* entry = table;
        for (Index v = 0, count = vectors; v < count; v++, entry += (Taps + 1) * LANES) {
            const float* window = from + starts[v];
            Vec sum = {};
#pragma GCC unroll 8
            for (int t = 0; t < Taps; t++) sum += load(entry + (t + 1) * LANES) * permuted(load(window + t * channels), read<IntVec>(entry));
            write(to + v * LANES, sum);
        }
    }
};

// False if some vector of outputs reads too widely. It has then written only what the general loop writes again.
template <int Taps> bool enlarge_bytes(const Image& source, const Image& target, const Band& down, const Band& across) {
    const Index channels = source.channels, tile_cols = whole_vectors(768 / channels), stride = whole_vectors(tile_cols * channels);
    const Scratch between(Taps * stride, false);
    for (Index x = 0; x < target.cols; x += tile_cols) {
        const Index x_end = std::min(x + tile_cols, target.cols), count = (x_end - x) * channels;
        const auto [left, right] = reach(across, x, x_end);
        const Index in_count = (right - left) * channels;
        const Stretch stretch(across, x, x_end, left, channels);
        if (!stretch.fits) return false;
        const Scratch line(in_count + LANES);
        Index held[Taps];  // the source row in each row of `between`
        std::fill_n(held, Taps, -1);
        for (Index y = 0; y < target.rows; y++) {
            const float* rows[Taps];
            Vec weights[Taps];
            for (int t = 0; t < Taps; t++) {
                const Index row = down.first[y] + t;
                float* filtered = between + row % Taps * stride;
                if (std::exchange(held[row % Taps], row) != row) {
                    const uint8_t* from = source.row<uint8_t>(row) + left * channels;
                    for (Index i = 0; i < in_count; i += LANES) write(line + i, load(from + i, in_count - i));
                    for (Index i = 0; i < in_count; i += 64) __builtin_prefetch(from + source.stride + i);
                    stretch.filter<Taps>(line, channels, filtered);
                }
                rows[t] = filtered, weights[t] = Vec{} + down.weights[y * Taps + t];
            }
            auto sum_at = [&](Index i) {
                Vec sum = {};
#pragma GCC unroll 8
                for (int t = 0; t < Taps; t++) sum += weights[t] * load(rows[t] + i);
                return sum;
            };
            uint8_t* to = target.row<uint8_t>(y) + x * channels;
            const uint8_t* later = to + 2 * target.stride;
            Index i = 0;
            for (; i + 4 * LANES <= count; i += 4 * LANES) {
                // A tile's rows are too short for the processor to foresee.
                __builtin_prefetch(later + i, 1);
                store_four(to + i, sum_at(i), sum_at(i + LANES), sum_at(i + 2 * LANES), sum_at(i + 3 * LANES));
            }
            for (; i < count; i += LANES) store(to + i, sum_at(i), count - i);
        }
    }
    return true;
}
#endif
