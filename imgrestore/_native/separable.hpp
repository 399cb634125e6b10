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
#pragma GCC unroll 4
            for (Index i = 0; i < 4; i++) sums[i] += weights[t] * load(from + t * stride + x + i * LANES);
#pragma GCC unroll 4
        for (Index i = 0; i < 4; i++) store(to + x + i * LANES, sums[i], LANES, accumulate);
    }
    // The last vectors overlap those before them, which is quicker than loading a part of one.
    for (; x < count && count >= LANES && !accumulate; x += LANES) {
        const Index at = std::min(x, count - LANES);
        Vec sum = {};
        for (Index t = 0; t < taps; t++) sum += weights[t] * load(from + t * stride + at);
        store(to + at, sum);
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

// The outputs around the middle for which a band is one filter that slides along, an input at a time.
std::pair<Index, Index> sliding_part(const Band& band, Index outputs) {
    const Index middle = outputs / 2;
    auto slides = [&](Index x) {
        return band.first[x] - x == band.first[middle] - middle &&
               !std::memcmp(band.weights + x * band.taps, band.weights + middle * band.taps, band.taps * sizeof(float));
    };
    Index begin = middle, end = middle;
    while (begin > 0 && slides(begin - 1)) begin--;
    while (end < outputs && slides(end)) end++;
    return {begin, end};
}

// The taps of one output between its leading and trailing zeros, with which a transposed band is padded.
std::pair<Index, Index> taps_in_use(const Band& band, Index output) {
    const float* weights = band.weights + output * band.taps;
    Index begin = 0, end = band.taps;
    while (end > 1 && weights[end - 1] == 0) end--;
    while (begin < end - 1 && weights[begin] == 0) begin++;
    return {begin, end};
}

// A sliding filter needs no transposition: its taps are rows that start one pixel apart.
void slide_across(const float* from, const Band& band, Index begin, Index end, const Image& target, float* to) {
    const Index channels = target.channels;
    const auto [low, high] = taps_in_use(band, begin);
    filter_down(from + (band.first[begin] + low) * channels, channels, band.weights + begin * band.taps + low, high - low,
                to + begin * channels, (end - begin) * channels, false);
    for (Index x = begin ? 0 : end; x < target.cols; x = x + 1 == begin ? end : x + 1)
        for (Index c = 0; c < channels; c++) {
            const float *weights = band.weights + x * band.taps, *values = from + band.first[x] * channels + c;
            Vec4 sums = {};
            Index t = 0;
            for (; channels == 1 && t + 4 <= band.taps; t += 4) sums += read<Vec4>(weights + t) * read<Vec4>(values + t);
            float sum = total(sums);
            for (; t < band.taps; t++) sum += weights[t] * values[t * channels];
            to[x * channels + c] = sum;
        }
}

// Neighbouring output rows read nearly the same rows, so ROWS of them share each load.
constexpr Index ROWS = 4;

template <int Vectors> INLINE void down_together(const float* from, Index stride, const float* weights, Index taps, float* to, Index line) {
    Vec sums[ROWS * Vectors] = {};
    for (Index t = 0; t < taps; t++)
#pragma GCC unroll 4
        for (int v = 0; v < Vectors; v++) {
            const Vec value = load(from + t * stride + v * LANES);
#pragma GCC unroll 4
            for (int row = 0; row < ROWS; row++) sums[row * Vectors + v] += weights[t * ROWS + row] * value;
        }
#pragma GCC unroll 16
    for (int i = 0; i < ROWS * Vectors; i++) write(to + i / Vectors * line + i % Vectors * LANES, sums[i]);
}

void sliding(const Image& source, const Image& target, const Band& down, const Band& across, Index begin, Index end, bool accumulate) {
    const Index in_count = source.cols * source.channels, out_count = target.cols * target.channels, line = whole_vectors(in_count);
    Scratch between(ROWS * line), filtered(out_count), weights(ROWS * source.rows);
    for (Index y = 0; y < target.rows; y += ROWS) {
        const Index rows = std::min(ROWS, target.rows - y);
        Index top = source.rows, bottom = 0, x = 0;
        for (Index row = y; row < y + rows; row++) {
            const auto [low, high] = taps_in_use(down, row);
            top = std::min(top, down.first[row] + low), bottom = std::max(bottom, down.first[row] + high);
        }
        for (Index at = top; at < bottom; at++)
            for (Index row = 0; row < rows; row++) {
                const Index tap = at - down.first[y + row];
                weights[(at - top) * ROWS + row] = tap >= 0 && tap < down.taps ? down.weights[(y + row) * down.taps + tap] : 0;
            }
        const float* from = source.row<float>(top);
        for (; x + 2 * LANES <= in_count; x += 2 * LANES) down_together<2>(from + x, source.stride, weights, bottom - top, between + x, line);
        for (; x < in_count; x += LANES) {
            const Index at = std::min(x, in_count - LANES);
            down_together<1>(from + at, source.stride, weights, bottom - top, between + at, line);
        }
        for (Index row = 0; row < rows; row++) {
            float* to = target.row<float>(y + row);
            slide_across(between + row * line, across, begin, end, target, accumulate ? filtered : to);
            for (x = 0; accumulate && x < out_count; x += LANES) store(to + x, load<float>(filtered + x), out_count - x, true);
        }
    }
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

#include "stretching.hpp"

void separable(const Image& source, const Image& target, const Band& down, const Band& across, bool accumulate) {
    const auto [begin, end] = sliding_part(across, target.cols);
    if (source.type == Type::f32 && target.type == Type::f32 && 8 * (end - begin) > 7 * target.cols &&
        source.cols >= LANES && source.cols < 2 * target.cols)
        return sliding(source, target, down, across, begin, end, accumulate);
#if defined(__AVX2__)
    if (source.type == Type::u8 && target.type == Type::u8 && !accumulate && source.channels <= 4 && down.taps == across.taps && target.cols > source.cols) {
        if (down.taps == 4 && enlarge_bytes<4>(source, target, down, across)) return;
        if (down.taps == 6 && enlarge_bytes<6>(source, target, down, across)) return;
    }
#endif
    with_type(source.type, [&](auto in) {
        with_type(target.type, [&](auto out) { separable_as<decltype(in), decltype(out)>(source, target, down, across, accumulate); });
    });
}
