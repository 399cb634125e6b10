// The networks' 3x3 convolutions, by Winograd's F(4x4, 3x3): a quarter of the multiplications (Lavin and Gray, 2016).
//
// A tile of results is A' [(G g G') * (B' d B)] A, for a filter g and 6x6 inputs d; summed over channels, the product
// is one matrix product for each of the 36 terms. The points 0, ±NEAR, ±FAR round less than the usual 0, ±1, ±2.
constexpr float NEAR = 0.70710678f, FAR = 1.41421356f;
constexpr Index TILE = 4, TERMS = 36, TILES_AT_ONCE = 30;

struct OfInputs {  // B'
    static constexpr int FROM = 6, TO = 6;
    template <class V> static INLINE void apply(const V* d, V* r) {
        const V even = d[4] - 2 * d[2], odd = d[3] - 2 * d[1], far_even = d[4] - 0.5f * d[2], far_odd = d[3] - 0.5f * d[1];
        r[0] = d[0] - 2.5f * d[2] + d[4], r[5] = d[1] - 2.5f * d[3] + d[5];
        r[1] = even + NEAR * odd, r[2] = even - NEAR * odd, r[3] = far_even + FAR * far_odd, r[4] = far_even - FAR * far_odd;
    }
};

struct ToResults {  // A'
    static constexpr int FROM = 6, TO = 4;
    template <class V> static INLINE void apply(const V* m, V* y) {
        const V even = m[1] + m[2], odd = NEAR * (m[1] - m[2]), far_even = m[3] + m[4], far_odd = FAR * (m[3] - m[4]);
        y[0] = m[0] + even + far_even, y[1] = odd + far_odd, y[2] = 0.5f * even + 2 * far_even, y[3] = m[5] + 0.5f * odd + 2 * far_odd;
    }
};

constexpr float NEAR_GAIN = -2.f / 3, FAR_GAIN = 1.f / 6;

struct OfFilters {  // G
    static constexpr int FROM = 3, TO = 6;
    template <class V> static INLINE void apply(const V* g, V* u) {
        const V even = NEAR_GAIN * (g[0] + 0.5f * g[2]), odd = NEAR_GAIN * NEAR * g[1];
        const V far_even = FAR_GAIN * (g[0] + 2 * g[2]), far_odd = FAR_GAIN * FAR * g[1];
        u[0] = g[0], u[1] = even + odd, u[2] = even - odd, u[3] = far_even + far_odd, u[4] = far_even - far_odd, u[5] = g[2];
    }
};

// One of those transforms along both axes of a square, whose places `get` and `put` number in reading order.
template <class Transform, class V, class Get, class Put> INLINE void transform_square(Get get, Put put) {
    constexpr int FROM = Transform::FROM, TO = Transform::TO;
    V half[FROM][TO], line[FROM], result[TO];
#pragma GCC unroll 6
    for (int y = 0; y < FROM; y++) {
#pragma GCC unroll 6
        for (int x = 0; x < FROM; x++) line[x] = get(y * FROM + x);
        Transform::apply(line, half[y]);
    }
#pragma GCC unroll 6
    for (int x = 0; x < TO; x++) {
#pragma GCC unroll 6
        for (int y = 0; y < FROM; y++) line[y] = half[y][x];
        Transform::apply(line, result);
#pragma GCC unroll 6
        for (int y = 0; y < TO; y++) put(y * TO + x, result[y]);
    }
}

template <class V> constexpr Index lanes_of = sizeof(V) / sizeof(float);

// Channels come in eights, which the widest vectors may not divide.
template <class Body> INLINE void with_vector(Index inputs, Index outputs, Body body) {
    if constexpr (LANES > CHANNEL_STEP)
        if (inputs % LANES || outputs % LANES) return body(Vec8{});
    body(Vec{});
}

// result = left right. The next product's `right` is fetched ahead.
struct Product {
    const float *left, *right;
    float* result;
    Index rows, depth, cols, left_row, right_row, result_row, next_right;
};

template <class V, int Rows, int Vectors> INLINE void multiply_block(const Product& p, Index row, Index col) {
    constexpr Index N = lanes_of<V>;
    const float *left = p.left + row * p.left_row, *right = p.right + col;
    float* result = p.result + row * p.result_row + col;
    V sums[Rows][Vectors];
#pragma GCC unroll 12
    for (int i = 0; i < Rows * Vectors; i++) sums[i / Vectors][i % Vectors] = V{};
#pragma GCC unroll 2
    for (Index k = 0; k < p.depth; k++, left++, right += p.right_row) {
#pragma GCC unroll 12
        for (int i = 0; i < Rows * Vectors; i++) sums[i / Vectors][i % Vectors] += left[i / Vectors * p.left_row] * read<V>(right + i % Vectors * N);
        __builtin_prefetch(right + p.next_right);
    }
#pragma GCC unroll 12
    for (int i = 0; i < Rows * Vectors; i++) write(result + i / Vectors * p.result_row + i % Vectors * N, sums[i / Vectors][i % Vectors]);
}

template <class V, int Vectors> INLINE void multiply_columns(const Product& p, Index col) {
    Index row = 0;
    if constexpr (Vectors < 3)
        for (; row + 6 <= p.rows && row + 8 != p.rows; row += 6) multiply_block<V, 6, Vectors>(p, row, col);
    for (; row + 4 <= p.rows; row += 4) multiply_block<V, 4, Vectors>(p, row, col);
    for (; row < p.rows; row += 2) multiply_block<V, 2, Vectors>(p, row, col);
}

// Twelve sums at a time fill the registers. An odd number of rows runs over by one.
template <class V> __attribute__((noinline)) void multiply(const Product p) {
    constexpr Index N = lanes_of<V>;
    Index col = 0;
    if (p.cols == N) return multiply_columns<V, 1>(p, 0);
    if (p.cols / N % 2) multiply_columns<V, 3>(p, 0), col = 3 * N;
    for (; col < p.cols; col += 2 * N) multiply_columns<V, 2>(p, col);
}

constexpr Index tiles_along(Index size) { return (size + TILE - 1) / TILE; }

// The pixels of a tile with its rim, if it has one; `outside` stands for those that the picture lacks.
template <int Side> INLINE void locate(const Features& maps, Index tile, float* outside, float** pixels) {
    const Index across = tiles_along(maps.cols), rim = (Side - TILE) / 2;
    const Index top = tile / across * TILE - rim, left = tile % across * TILE - rim;
    for (Index y = top; y < top + Side; y++) {
        float* row = y >= 0 && y < maps.rows ? maps.row(y) : nullptr;
        for (Index x = left; x < left + Side; x++) *pixels++ = row && x >= 0 && x < maps.cols ? row + x * maps.channels : outside;
    }
}

// The terms of a few tiles. A spare matrix comes first, so that each product can overwrite the term before it.
struct Terms {
    const Index channels, stride = TILES_AT_ONCE * channels + 16;
    const Scratch values{(TERMS + 1) * stride}, zeros{channels}, discarded{channels};
    float* at(Index term, Index tile = 0) const { return values + (term + 1) * stride + tile * channels; }
};

template <class Transform, class V> void to_terms(const Features& maps, Index first, Index count, const Terms& terms) {
    const Index stride = terms.stride, channels = maps.channels;
    for (Index tile = 0; tile < count; tile++) {
        float *pixels[Transform::FROM * Transform::FROM], *to = terms.at(0, tile);
        locate<Transform::FROM>(maps, first + tile, terms.zeros, pixels);
        for (Index c = 0; c < channels; c += lanes_of<V>)
            transform_square<Transform, V>([&](int i) { return read<V>(pixels[i] + c); }, [&](int i, V value) { write(to + i * stride + c, value); });
    }
}

template <class V, Finish How> void from_terms(const Terms& terms, const Features& target, const Features& other, Index first, Index count) {
    const Index stride = terms.stride, channels = target.channels;
    for (Index tile = 0; tile < count; tile++) {
        float *pixels[TILE * TILE], *others[TILE * TILE], *from = terms.at(-1, tile);
        locate<TILE>(target, first + tile, terms.discarded, pixels);
        if constexpr (How == Finish::added) locate<TILE>(other, first + tile, terms.zeros, others);
        for (Index c = 0; c < channels; c += lanes_of<V>)
            transform_square<ToResults, V>([&](int i) { return read<V>(from + i * stride + c); }, [&](int i, V value) {
                if constexpr (How == Finish::rectified) value = value < 0 ? V{} : value;
                if constexpr (How == Finish::added) value += read<V>(others[i] + c);
                write(pixels[i] + c, value);
            });
    }
}

// Each term's matrix of (inputs, outputs), from filters of (3, 3, inputs, outputs).
struct FilterTerms {
    const Index size, stride = size + 16;
    Scratch values{TERMS * stride, false};
    float* at(Index term) const { return values + term * stride; }

    void fill(const float* filters) const {
        for (Index k = 0; k < size; k += LANES)
            transform_square<OfFilters, Vec>([&](int i) { return load(filters + i * size + k); }, [&](int i, Vec value) { write(at(i) + k, value); });
    }
};

void convolve_tiles(const Features& source, const FilterTerms& filters, Finish finish, const Features& other, const Features& target,
                    Index first, Index end, const Terms& terms) {
    with_vector(source.channels, target.channels, [&](auto vector) {
        using V = decltype(vector);
        // Even shares, in sixes: a few tiles left over would read all the filters again for little.
        const Index turns = (end - first - 1) / TILES_AT_ONCE + 1, share = ((end - first - 1) / turns / 6 + 1) * 6;
        for (; first < end; first += share) {
            const Index count = std::min(share, end - first), width = terms.channels, outputs = target.channels;
            to_terms<OfInputs, V>(source, first, count, terms);
            for (Index term = 0; term < TERMS; term++)
                multiply<V>({terms.at(term), filters.at(term), terms.at(term - 1), count, source.channels, outputs, width, outputs, width, filters.stride});
            if (finish == Finish::plain) from_terms<V, Finish::plain>(terms, target, other, first, count);
            else if (finish == Finish::rectified) from_terms<V, Finish::rectified>(terms, target, other, first, count);
            else from_terms<V, Finish::added>(terms, target, other, first, count);
        }
    });
}
