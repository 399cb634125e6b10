// target = down * source * across', for two banded matrices, in tiles that stay in cache.

// The inputs that outputs [begin, end) read.
std::pair<Index, Index> reach(const Band& band, Index begin, Index end) {
    auto [low, high] = std::minmax_element(band.first + begin, band.first + end);
    return {*low, *high + band.taps};
}

template <class T, class U>
void filter_down(const T* from, Index stride, const float* weights, Index taps, U* to, Index count, bool accumulate) {
    Index x = 0;
    for (; x + 4 * LANES <= count; x += 4 * LANES) {
        Vec sums[4] = {};
        for (Index t = 0; t < taps; t++)
            for (Index i = 0; i < 4; i++) sums[i] += weights[t] * load(from + t * stride + x + i * LANES);
        for (Index i = 0; i < 4; i++) store(to + x + i * LANES, sums[i], LANES, accumulate);
    }
    for (; x < count; x += LANES) {
        Vec sum = {};
        for (Index t = 0; t < taps; t++) sum += weights[t] * load(from + t * stride + x, count - x);
        store(to + x, sum, count - x, accumulate);
    }
}

// Several sums at once hide the latency of each: Pixels outputs by Channels channels.
template <int Pixels, int Channels>
INLINE void filter_pixels(const float* from, Index origin, const Band& band, Index x, Index channels, float* to) {
    Vec sums[Pixels][Channels] = {};
    for (Index t = 0; t < band.taps; t++)
        for (int p = 0; p < Pixels; p++) {
            const float* column = from + (band.first[x + p] - origin + t) * channels * LANES;
            for (int c = 0; c < Channels; c++) sums[p][c] += band.weights[(x + p) * band.taps + t] * load(column + c * LANES);
        }
    for (int p = 0; p < Pixels; p++)
        for (int c = 0; c < Channels; c++) write(to + (p * channels + c) * LANES, sums[p][c]);
}

void filter_across(const float* from, Index origin, const Band band, Index begin, Index end, Index channels, float* to) {
    Index x = begin;
    if (channels == 3)
        for (; x + 2 <= end; x += 2) filter_pixels<2, 3>(from, origin, band, x, 3, to + (x - begin) * 3 * LANES);
    if (channels == 1)
        for (; x + 4 <= end; x += 4) filter_pixels<4, 1>(from, origin, band, x, 1, to + (x - begin) * LANES);
    for (; x < end; x++)
        for (Index c = 0; c < channels; c++)
            filter_pixels<1, 1>(from + c * LANES, origin, band, x, channels, to + ((x - begin) * channels + c) * LANES);
}

template <class T, class U>
void separable_as(const Image& source, const Image& target, const Band& down, const Band& across, bool accumulate) {
    const Index channels = source.channels, tile_cols = std::max<Index>(16, 768 / channels);
    const auto [top, bottom] = reach(down, 0, target.rows);
    // Filtering across costs two transpositions, so it runs on whichever side has fewer rows.
    const bool down_first = target.rows <= bottom - top;
    Index widest = 0;
    for (Index x = 0; x < target.cols; x += tile_cols) {
        auto [left, right] = reach(across, x, std::min(x + tile_cols, target.cols));
        widest = std::max(widest, right - left);
    }
    const Index in_stride = whole_vectors(widest * channels) + LANES;
    const Index out_stride = whole_vectors(std::min(tile_cols, target.cols) * channels) + LANES;
    const Index held_rows = down.taps + 2 * LANES;
    Scratch columns(in_stride * LANES), filtered(out_stride * LANES);
    Scratch between(down_first ? in_stride * LANES : out_stride * held_rows);

    for (Index x = 0; x < target.cols; x += tile_cols) {
        const Index x_end = std::min(x + tile_cols, target.cols), out_count = (x_end - x) * channels;
        const auto [left, right] = reach(across, x, x_end);
        const Index in_count = (right - left) * channels;
        if (down_first) {
            for (Index y = 0; y < target.rows; y += LANES) {
                const Index rows = std::min(LANES, target.rows - y);
                for (Index i = 0; i < rows; i++)
                    filter_down(source.row<T>(down.first[y + i]) + left * channels, source.stride,
                                down.weights + (y + i) * down.taps, down.taps, between + i * in_stride, in_count, false);
                rows_to_columns<float>(between, in_stride, rows, in_count, columns);
                filter_across(columns, left, across, x, x_end, channels, filtered);
                columns_to_rows(filtered, target.row<U>(y) + x * channels, target.stride, rows, out_count, accumulate);
            }
            continue;
        }
        Index held_top = 0, held_bottom = 0;  // source rows now in `between`, already filtered across
        for (Index y = 0; y < target.rows; y++) {
            const Index first = down.first[y];
            if (first < held_top || first + down.taps > held_bottom) {
                const Index kept = first >= held_top ? std::max<Index>(held_bottom - first, 0) : 0;
                if (kept) std::memmove(between, between + (first - held_top) * out_stride, kept * out_stride * sizeof(float));
                for (held_top = first, held_bottom = first + kept; held_bottom < first + down.taps;) {
                    const Index rows = std::min(LANES, bottom - held_bottom);
                    rows_to_columns(source.row<T>(held_bottom) + left * channels, source.stride, rows, in_count, columns);
                    filter_across(columns, left, across, x, x_end, channels, filtered);
                    columns_to_rows(filtered, between + (held_bottom - held_top) * out_stride, out_stride, rows, whole_vectors(out_count), false);
                    held_bottom += rows;
                }
            }
            filter_down(between + (first - held_top) * out_stride, out_stride, down.weights + y * down.taps, down.taps,
                        target.row<U>(y) + x * channels, out_count, accumulate);
        }
    }
}

void separable(const Image& source, const Image& target, const Band& down, const Band& across, bool accumulate) {
    with_type(source.type, [&](auto in) {
        with_type(target.type, [&](auto out) { separable_as<decltype(in), decltype(out)>(source, target, down, across, accumulate); });
    });
}
