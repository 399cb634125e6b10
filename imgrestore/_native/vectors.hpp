// Float vectors of the instruction set's width, with loads and stores for each pixel type.
#if defined(__AVX512F__)
constexpr Index LANES = 16;
#elif defined(__AVX2__)
constexpr Index LANES = 8;
#else
constexpr Index LANES = 4;
#endif
typedef float Vec __attribute__((vector_size(LANES * 4)));
typedef int32_t IntVec __attribute__((vector_size(LANES * 4)));
typedef float Vec4 __attribute__((vector_size(16)));
typedef float Vec8 __attribute__((vector_size(32)));
#define INLINE inline __attribute__((always_inline))

constexpr Index whole_vectors(Index count) { return (count + LANES - 1) / LANES * LANES; }

INLINE Index mirrored(Index i, Index size) {
    if (i >= 0 && i < size) return i;
    if (size == 1) return 0;
    i = std::abs(i) % (2 * size - 2);
    return i < size ? i : 2 * size - 2 - i;
}

// Aligned floats, with room for a vector to run past the end.
struct Scratch {
    struct alignas(64) Line { float values[16]; };
    std::unique_ptr<Line[]> lines;
    explicit Scratch(Index count, bool zeroed = true) : lines(zeroed ? new Line[count / 16 + 2]() : new Line[count / 16 + 2]) {}
    operator float*() const { return reinterpret_cast<float*>(lines.get()); }
};

template <class V> INLINE V read(const float* from) {
    V value;
    std::memcpy(&value, from, sizeof value);
    return value;
}
template <class V> INLINE void write(float* to, V value) { std::memcpy(to, &value, sizeof value); }
template <class V> INLINE float total(V value) {
    float sum = 0;
    for (unsigned i = 0; i < sizeof value / 4; i += 4) sum += (value[i] + value[i + 2]) + (value[i + 1] + value[i + 3]);
    return sum;
}

template <class T> INLINE Vec load(const T* from) {
    if constexpr (std::is_same_v<T, float>) return read<Vec>(from);
#if defined(__AVX512F__)
    else if constexpr (sizeof(T) == 1) return __builtin_convertvector((IntVec)_mm512_maskz_cvtepu8_epi32(0xFFFF, _mm_loadu_si128((const __m128i*)from)), Vec);
    else return __builtin_convertvector((IntVec)_mm512_maskz_cvtepu16_epi32(0xFFFF, _mm256_loadu_si256((const __m256i*)from)), Vec);
#elif defined(__AVX2__)
    else if constexpr (sizeof(T) == 1) return _mm256_cvtepi32_ps(_mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i*)from)));
    else return _mm256_cvtepi32_ps(_mm256_cvtepu16_epi32(_mm_loadu_si128((const __m128i*)from)));
#else
    else return __builtin_convertvector((IntVec{from[0], from[1], from[2], from[3]}), Vec);
#endif
}

// Integers are rounded half to even and clipped, as numpy.rint and numpy.clip would.
template <class T> INLINE void store(T* to, Vec value) {
    if constexpr (std::is_same_v<T, float>) write(to, value);
    else {
#if defined(__AVX512F__)
        __m512i whole = _mm512_maskz_cvtps_epi32(_mm512_cmp_ps_mask(value, Vec{}, _CMP_GT_OQ), value);
        if constexpr (sizeof(T) == 1) _mm_storeu_si128((__m128i*)to, _mm512_maskz_cvtusepi32_epi8(0xFFFF, whole));
        else _mm256_storeu_si256((__m256i*)to, _mm512_maskz_cvtusepi32_epi16(0xFFFF, whole));
#elif defined(__AVX2__)
        __m256i whole = _mm256_cvtps_epi32(value);
        __m128i low = _mm256_castsi256_si128(whole), high = _mm256_extracti128_si256(whole, 1);
        if constexpr (sizeof(T) == 1) _mm_storel_epi64((__m128i*)to, _mm_packus_epi16(_mm_packs_epi32(low, high), low));
        else _mm_storeu_si128((__m128i*)to, _mm_packus_epi32(low, high));
#else
        constexpr float top = std::numeric_limits<T>::max(), rounder = 1 << 23;
        for (Index i = 0; i < LANES; i++) to[i] = T(std::min(std::max(0.f, value[i]), top) + rounder - rounder);
#endif
    }
}

template <class T> INLINE Vec load(const T* from, Index available) {
    if (available >= LANES) return load(from);
    T part[LANES] = {};
    std::memcpy(part, from, available * sizeof(T));
    return load(part);
}

template <class T> INLINE void store(T* to, Vec value, Index available, bool accumulate = false) {
    if (accumulate) value += load(to, available);
    if (available >= LANES) return store(to, value);
    T part[LANES];
    store(part, value);
    std::memcpy(to, part, available * sizeof(T));
}

template <class Body> INLINE void with_type(Type type, Body body) {
    if (type == Type::u8) body(uint8_t{});
    else if (type == Type::u16) body(uint16_t{});
    else body(float{});
}

void store_run(const Image& target, Index y, Index x, const float* values, Index pixels) {
    with_type(target.type, [&](auto type) {
        auto* to = target.row<decltype(type)>(y) + x * target.channels;
        const Index count = pixels * target.channels;
        for (Index i = 0; i < count; i += LANES) store(to + i, load(values + i), count - i);
    });
}

template <int... Lane> INLINE Vec shuffle(Vec a, Vec b) {
#if defined(__clang__)
    return __builtin_shufflevector(a, b, Lane...);
#else
    return __builtin_shuffle(a, b, IntVec{Lane...});
#endif
}

// Swap off-diagonal blocks of side Size, then of half that, down to single values.
template <int Size, int... Lane> INLINE void swap_blocks(Vec* rows, std::integer_sequence<int, Lane...> lanes) {
#pragma GCC unroll 16
    for (int i = 0; i < LANES; i++) {
        if (i & Size) continue;
        Vec a = rows[i], b = rows[i + Size];
        rows[i] = shuffle<(Lane & Size ? LANES + Lane - Size : Lane)...>(a, b);
        rows[i + Size] = shuffle<(Lane & Size ? LANES + Lane : Lane + Size)...>(a, b);
    }
    if constexpr (Size > 1) swap_blocks<Size / 2>(rows, lanes);
}
INLINE void transpose(Vec* rows) { swap_blocks<LANES / 2>(rows, std::make_integer_sequence<int, LANES>{}); }

// Lay up to LANES rows side by side, one vector a column: work along rows then needs no shuffles.
template <class T> void rows_to_columns(const T* from, Index stride, Index rows, Index count, float* columns) {
    for (Index x = 0; x < count; x += LANES) {
        Vec block[LANES];
        if (rows == LANES && x + LANES <= count) {
#pragma GCC unroll 16
            for (Index y = 0; y < LANES; y++) block[y] = load(from + y * stride + x);
        } else {
            for (Index y = 0; y < LANES; y++) block[y] = y < rows ? load(from + y * stride + x, count - x) : Vec{};
        }
        transpose(block);
#pragma GCC unroll 16
        for (Index i = 0; i < LANES; i++) write(columns + (x + i) * LANES, block[i]);
    }
}

template <class T> void columns_to_rows(const float* columns, T* to, Index stride, Index rows, Index count, bool accumulate) {
    for (Index x = 0; x < count; x += LANES) {
        Vec block[LANES];
#pragma GCC unroll 16
        for (Index i = 0; i < LANES; i++) block[i] = load(columns + (x + i) * LANES);
        transpose(block);
        if (rows == LANES && x + LANES <= count && !accumulate) {
#pragma GCC unroll 16
            for (Index y = 0; y < LANES; y++) store(to + y * stride + x, block[y]);
        } else {
            for (Index y = 0; y < rows; y++) store(to + y * stride + x, block[y], count - x, accumulate);
        }
    }
}
