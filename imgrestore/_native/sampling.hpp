// Sampling planes of floats with a kernel of cubic pieces, a vector of positions at a time.
// Under smooth motion neighbouring positions read neighbouring pixels, so one pass of plain loads serves most lanes.

INLINE unsigned lanes_in(IntVec mask) {
#if defined(__AVX512F__)
    return _mm512_movepi32_mask((__m512i)mask);
#elif defined(__AVX2__)
    return _mm256_movemask_ps((__m256)mask);
#else
    return (mask[0] & 1) | (mask[1] & 2) | (mask[2] & 4) | (mask[3] & 8);
#endif
}

template <int... Lane> INLINE IntVec numbered(std::integer_sequence<int, Lane...>) { return IntVec{Lane...}; }

template <int Taps> INLINE void tap_weights(const float* cubics, Vec fraction, Vec* weights) {
#pragma GCC unroll 6
    for (int tap = 0; tap < Taps; tap++, cubics += 4) weights[tap] = ((cubics[0] * fraction + cubics[1]) * fraction + cubics[2]) * fraction + cubics[3];
}

// The first pixel that each position reads, and the weights of its taps.
template <int Taps> INLINE IntVec footprint(Vec position, const float* cubics, Vec* weights) {
    position = position > -1e9f ? position : -1e9f + Vec{};  // also turns NaN into a number
    position = position < 1e9f ? position : 1e9f + Vec{};
    IntVec whole = __builtin_convertvector(position, IntVec);
    whole += position < __builtin_convertvector(whole, Vec);
    tap_weights<Taps>(cubics, position - __builtin_convertvector(whole, Vec), weights);
    return whole + (1 - Taps / 2);
}

template <int Taps> void sample_lanes(const Planes source, const float* x, const float* y, Index count, const float* cubics, float* target) {
    const IntVec numbers = numbered(std::make_integer_sequence<int, LANES>{});
    const Index last = (source.rows - Taps) * source.stride + source.cols - Taps + 1 - LANES;
    for (Index i = 0; i < count; i += LANES) {
        Vec across[Taps], down[Taps], results[MOST_PLANES];
        for (Index plane = 0; plane < source.count; plane++) results[plane] = Vec{};
        const IntVec left = footprint<Taps>(load(x + i, count - i), cubics, across), top = footprint<Taps>(load(y + i, count - i), cubics, down);
        const IntVec inside = (left >= 0) & (top >= 0) & (left <= int(source.cols - Taps)) & (top <= int(source.rows - Taps)), start = left - numbers;
        for (unsigned waiting = (1u << std::min(LANES, count - i)) - 1; waiting;) {
            const int lane = __builtin_ctz(waiting);
            const Index offset = top[lane] * source.stride + start[lane];
            if (inside[lane] && offset >= 0 && offset <= last) {
                const IntVec alike = inside & (start == start[lane]) & (top == top[lane]);
                for (Index plane = 0; plane < source.count; plane++) {
                    Vec sum = {};
#pragma GCC unroll 6
                    for (int j = 0; j < Taps; j++) {
                        Vec row = {};
#pragma GCC unroll 6
                        for (int k = 0; k < Taps; k++) row += across[k] * load(source.row(plane, j) + offset + k);
                        sum += down[j] * row;
                    }
                    results[plane] = alike ? sum : results[plane];
                }
                waiting &= ~lanes_in(alike);
                continue;
            }
            Index rows[Taps], cols[Taps];
            for (int k = 0; k < Taps; k++) rows[k] = mirrored(top[lane] + k, source.rows), cols[k] = mirrored(left[lane] + k, source.cols);
            for (Index plane = 0; plane < source.count; plane++) {
                float sum = 0;
                for (int k = 0; k < Taps; k++)
                    for (int j = 0; j < Taps; j++) sum += down[j][lane] * across[k][lane] * source.row(plane, rows[j])[cols[k]];
                results[plane] = numbers == lane ? sum + Vec{} : results[plane];
            }
            waiting &= waiting - 1;
        }
        for (Index plane = 0; plane < source.count; plane++) store(target + plane * count + i, results[plane], count - i);
    }
}

void sample_planes(const Planes& source, const float* x, const float* y, Index count, const float* cubics, Index taps, float* target) {
    (taps == 2 ? sample_lanes<2> : taps == 4 ? sample_lanes<4> : sample_lanes<6>)(source, x, y, count, cubics, target);
}
