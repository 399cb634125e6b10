// One stage of a network, a band of rows at a time: neither a summand nor a layer's whole result is ever in memory.

// A row of a convolution. Pixel i reads `source[i * source_step + offsets[k]]` for each row k of the filters.
struct DirectRow {
    const float *source, *filters, *scale;
    const Index* offsets;
    float* target;
    Index depth, outputs, source_step, target_step, scale_step;
    bool accumulates;
};

template <class V, int Pixels, int Vectors> INLINE void convolve_pixels(const DirectRow& row, Index x, Index channel) {
    constexpr Index N = lanes_of<V>;
    const float *source = row.source + x * row.source_step, *filters = row.filters + channel;
    V sums[Pixels][Vectors];
#pragma GCC unroll 12
    for (int i = 0; i < Pixels * Vectors; i++) sums[i / Vectors][i % Vectors] = V{};
    for (Index k = 0; k < row.depth; k++, filters += row.outputs) {
        const float* values = source + row.offsets[k];
#pragma GCC unroll 12
        for (int i = 0; i < Pixels * Vectors; i++) sums[i / Vectors][i % Vectors] += values[i / Vectors * row.source_step] * read<V>(filters + i % Vectors * N);
    }
#pragma GCC unroll 12
    for (int i = 0; i < Pixels * Vectors; i++) {
        float* to = row.target + (x + i / Vectors) * row.target_step + channel + i % Vectors * N;
        const V value = sums[i / Vectors][i % Vectors] * (row.scale ? row.scale[(x + i / Vectors) * row.scale_step] : 1.f);
        write(to, row.accumulates ? read<V>(to) + value : value);
    }
}

template <class V, int Vectors> INLINE void convolve_channels(const DirectRow& row, Index pixels, Index channel) {
    constexpr int AT_ONCE = Vectors == 3 ? 4 : 6;
    Index x = 0;
    for (; x + AT_ONCE <= pixels; x += AT_ONCE) convolve_pixels<V, AT_ONCE, Vectors>(row, x, channel);
    for (; x < pixels; x++) convolve_pixels<V, 1, Vectors>(row, x, channel);
}

template <class V> __attribute__((noinline)) void convolve_row(const DirectRow row, Index pixels) {
    constexpr Index N = lanes_of<V>;
    Index channel = 0;
    if (row.outputs == N) return convolve_channels<V, 1>(row, pixels, 0);
    if (row.outputs / N % 2) convolve_channels<V, 3>(row, pixels, 0), channel = 3 * N;
    for (; channel < row.outputs; channel += 2 * N) convolve_channels<V, 2>(row, pixels, channel);
}

// Makes the rows of a stage's sum, channels last.
class Summing {
    const Stage& stage;
    const Index cols, channels = stage.layers.inputs;
    const Scratch turned{cols * channels, false}, raw{cols * channels, false};
    std::vector<std::vector<Index>> offsets;

    void filter(Index index, Index y, const float* scale, float* target, bool accumulates) const {
        const Summand& summand = stage.summands[index];
        const Index depth = offsets[index].size(), phases = summand.is_doubled ? 2 : 1;
        const float* source = summand.source.row(y / phases * summand.stride);
        for (Index phase = 0; phase < phases; phase++) {
            const float* filters = summand.filters + (y % phases * phases + phase) * depth * channels;
            const DirectRow row{source, filters, scale ? scale + phase : nullptr, offsets[index].data(), target + phase * channels,
                                depth, channels, summand.stride * summand.source.pixel_step(), phases * channels, phases, accumulates};
            with_vector(channels, channels, [&](auto vector) { convolve_row<decltype(vector)>(row, cols / phases); });
        }
    }

    void copy(const Summand& summand, Index y, const float* scale, float* target, bool accumulates) const {
        const Maps& maps = summand.source;
        const float* source = maps.row(y >> summand.is_doubled);
        if (maps.are_planes) copy_transposed(source, maps.channel_step(), channels, maps.cols, turned, channels), source = turned;
        with_vector(channels, channels, [&](auto vector) {
            using V = decltype(vector);
            for (Index x = 0; x < cols; x++, target += channels) {
                const float *from = source + (x >> summand.is_doubled) * channels, factor = scale ? scale[x] : 1;
                for (Index c = 0; c < channels; c += lanes_of<V>) write(target + c, factor * read<V>(from + c) + (accumulates ? read<V>(target + c) : V{}));
            }
        });
    }

public:
    Summing(const Stage& stage, Index cols) : stage(stage), cols(cols), offsets(stage.count) {
        for (Index index = 0; index < stage.count; index++) {
            const Maps& source = stage.summands[index].source;
            const Index side = stage.summands[index].side;
            for (Index tap = 0; tap < side * side; tap++)
                for (Index c = 0; c < source.channels; c++)
                    offsets[index].push_back((tap / side * source.cols + tap % side) * source.pixel_step() + c * source.channel_step());
        }
    }

    void row(Index y, float* __restrict target) const {
        for (Index index = 0; index < stage.count; index++) {
            const Summand& summand = stage.summands[index];
            const float* scale = summand.scale ? summand.scale + y * cols : nullptr;
            float* to = summand.is_compressed ? raw : target;
            const bool accumulates = index && !summand.is_compressed;
            summand.filters ? filter(index, y, scale, to, accumulates) : copy(summand, y, scale, to, accumulates);
            if (!summand.is_compressed) continue;
            compress(raw, cols * channels, index ? turned : target);
            const float* __restrict more = turned;
            for (Index i = 0; index && i < cols * channels; i++) target[i] += more[i];
        }
    }
};

// Whether the sum is just features that are already in memory.
bool is_given(const Stage& stage) {
    const Summand& first = stage.summands[0];
    return stage.count == 1 && !(first.source.are_planes || first.filters || first.scale || first.is_doubled || first.is_compressed);
}

void run_stage(const Stage& stage, const Maps& target) {
    const Layers& layers = stage.layers;
    // A layer lags one band behind the one before it, and a block's second layer reads its input once more.
    const Index rows = target.rows, cols = target.cols, held = 3 * TILE, bands = tiles_along(rows), across = tiles_along(cols);
    const Terms terms{layers.count ? std::max(layers.inputs, layers.outputs) : 0};
    const Index ring = held * cols * std::max(layers.inputs, layers.outputs);
    const Scratch storage((layers.count + 1) * ring, false);
    const bool sums = !is_given(stage) || !(layers.count || target.are_planes);
    auto maps = [&](Index layer) {
        const Index channels = layer ? layers.outputs : layers.inputs;
        float* whole = !layer && !sums ? stage.summands[0].source.data : layer == layers.count && !target.are_planes ? target.data : nullptr;
        return Features{whole ? whole : storage + layer * ring, rows, cols, channels, whole ? rows : held};
    };
    const Summing summing(stage, cols);
    std::vector<FilterTerms> filters;
    const Index size = layers.inputs * layers.outputs;
    for (Index layer = 0; layer < layers.count; layer++) filters.emplace_back(FilterTerms{size}).fill(layers.filters + layer * 9 * size);

    for (Index newest = 0; newest < bands + layers.count; newest++) {
        for (Index y = newest * TILE; sums && y < std::min(rows, (newest + 1) * TILE); y++) summing.row(y, maps(0).row(y));
        for (Index layer = 0, band = newest - 1; layer < layers.count && band >= 0; layer++, band--) {
            const Finish finish = layer % 2 ? Finish::added : layers.count > 1 ? Finish::rectified : Finish::plain;
            if (band < bands)
                convolve_tiles(maps(layer), filters[layer], finish, maps(layer - layer % 2), maps(layer + 1), band * across, (band + 1) * across, terms);
        }
        if (const Index y = (newest - layers.count) * TILE; y >= 0 && target.are_planes)
            copy_transposed(maps(layers.count).row(y), layers.outputs, std::min(TILE, rows - y) * cols, target.channels, target.row(y), target.channel_step());
    }
}
