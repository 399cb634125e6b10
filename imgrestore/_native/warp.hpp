// Sampling an image at arbitrary positions with a separable kernel, and its transpose.
// Beyond the border the source is mirrored about its outermost samples.
constexpr Index RUN = 64;

// Along one axis, for a run of output pixels: the position, the first tap and the place in the phase table.
struct Axis {
    double position[RUN];
    int32_t first[RUN], phase[RUN];
    float blend[RUN];

    INLINE void locate(const float* map, const double* line, const Phases& kernel, Index y, Index x, Index cols, int count) {
        if (map) for (int i = 0; i < count; i++) position[i] = map[y * cols + x + i];
        else for (int i = 0; i < count; i++) position[i] = line[0] * (int(x) + i) + (line[1] * y + line[2]);
        const double lead = 1 - kernel.taps / 2.0;
        const float phases = kernel.phases;
        for (int i = 0; i < count; i++) {
            const double start = std::min(1e9, std::max(-1e9, position[i] + lead));  // also turns NaN into a number
            first[i] = int32_t(start) - (start < int32_t(start));
            const float place = float(start - first[i]) * phases;
            phase[i] = std::min(int32_t(place), int32_t(phases) - 1);
            blend[i] = place - phase[i];
        }
    }
    template <class V> INLINE V weights(const Phases& kernel, Index i) const {
        const float* row = kernel.weights + phase[i] * (sizeof(V) / 4);
        const V low = read<V>(row);
        return low + blend[i] * (read<V>(row + sizeof(V) / 4) - low);
    }
};

struct Run {
    Axis x, y;
    INLINE Run(const Positions& at, const Phases& kernel, Index row, Index col, Index cols, Index count) {
        x.locate(at.x, at.matrix, kernel, row, col, cols, count);
        y.locate(at.y, at.matrix + 3, kernel, row, col, cols, count);
    }
    INLINE bool inside(const Image& image, Index i, Index rows, Index cols) const {
        return x.first[i] >= 0 && y.first[i] >= 0 && x.first[i] + cols <= image.cols && y.first[i] + rows <= image.rows;
    }
};

template <class T, class V, int Channels>
void sample_run(const Image source, const Run& run, const Phases kernel, const float* cover, Index count, float* result) {
    constexpr Index width = sizeof(V) / 4, span = whole_vectors(width * Channels);
    constexpr bool narrow = std::is_same_v<T, float> && Channels == 1;
    const Index taps = width == 4 ? 4 : kernel.taps, cols = narrow ? width : (span + Channels - 1) / Channels;
    alignas(64) float rows[RUN][span + LANES], down[RUN][width];
    for (Index i = 0; i < count; i++) write(down[i], run.y.weights<V>(kernel, i));
    // First blend each footprint's rows, then its columns: two loops, so that no load waits on a store.
    for (Index i = 0; i < count; i++) {
        if (run.inside(source, i, taps, cols)) {
            const T* from = source.row<T>(run.y.first[i]) + Index(run.x.first[i]) * Channels;
            if constexpr (narrow) {
                V sum = {};
                for (Index t = 0; t < taps; t++) sum += down[i][t] * read<V>(from + t * source.stride);
                write(rows[i], sum);
            } else {
                for (Index j = 0; j < span; j += LANES) {
                    Vec sum = {};
                    for (Index t = 0; t < taps; t++) sum += down[i][t] * load(from + t * source.stride + j);
                    write(rows[i] + j, sum);
                }
            }
            continue;
        }
        std::fill_n(rows[i], span, 0.f);
        if (cover && cover[i] == 0) continue;
        for (Index m = 0; m < kernel.taps; m++) {
            const Index col = mirrored(run.x.first[i] + m, source.cols) * Channels;
            for (Index t = 0; t < kernel.taps; t++) {
                const T* from = source.row<T>(mirrored(run.y.first[i] + t, source.rows)) + col;
                for (Index c = 0; c < Channels; c++) rows[i][m * Channels + c] += down[i][t] * from[c];
            }
        }
    }
    for (Index i = 0; i < count; i++) {
        const V across = run.x.weights<V>(kernel, i);
        if constexpr (Channels == 1) result[i] = total(across * read<V>(rows[i]));
        else {
            Vec4 sum = {};
            for (Index m = 0; m < width; m++) sum += across[m] * read<Vec4>(rows[i] + m * Channels);
            write(result + i * Channels, sum);
        }
    }
}

// Each pixel's share of the source inside the outline; false if the whole run lies well inside.
INLINE bool coverage(const Run& run, const Outline& edge, Index count, float* cover) {
    const float steepness = 1 / edge.softness;
    auto share = [&](double at, double low, double high) {
        return std::min(1.f, std::max(0.f, float(std::min(at - low, high - at)) * steepness + 0.5f));
    };
    auto at = [&](Index i) { return share(run.x.position[i], edge.left, edge.right) * share(run.y.position[i], edge.top, edge.bottom); };
    if (at(0) == 1 && at(count - 1) == 1) return false;
    for (Index i = 0; i < count; i++) cover[i] = at(i);
    return true;
}

template <class T, class V>
void warp_as(const Image& source, const Image& target, const Positions& at, const Phases& kernel, const Outline& edge) {
    constexpr decltype(&sample_run<T, V, 1>) samplers[] = {sample_run<T, V, 1>, sample_run<T, V, 2>, sample_run<T, V, 3>, sample_run<T, V, 4>};
    const Index channels = source.channels;
    alignas(64) float result[RUN * 4 + LANES] = {}, cover[RUN];
    for (Index top = 0; top < target.rows; top += RUN)
        for (Index x = 0; x < target.cols; x += RUN)
            for (Index y = top; y < std::min(top + RUN, target.rows); y++) {
                const Index count = std::min(RUN, target.cols - x);
                const Run run(at, kernel, y, x, target.cols, count);
                const bool faded = edge.colour && coverage(run, edge, count, cover);
                samplers[channels - 1](source, run, kernel, faded ? cover : nullptr, count, result);
                for (Index i = 0; faded && i < count; i++)
                    for (Index c = 0; cover[i] < 1 && c < channels; c++)
                        result[i * channels + c] = cover[i] * result[i * channels + c] + (1 - cover[i]) * edge.colour[c];
                store_run(target, y, x, result, count);
            }
}

void warp(const Image& source, const Image& target, const Positions& at, const Phases& kernel, const Outline& edge) {
    with_type(source.type, [&](auto type) {
        (kernel.width == 4 ? warp_as<decltype(type), Vec4> : warp_as<decltype(type), Vec8>)(source, target, at, kernel, edge);
    });
}

template <class V> void spread_as(const Image samples, const Image target, const Positions& at, const Phases kernel) {
    constexpr Index width = sizeof(V) / 4;
    for (Index y = 0; y < samples.rows; y++)
        for (Index x = 0; x < samples.cols; x += RUN) {
            const Index count = std::min(RUN, samples.cols - x);
            const Run run(at, kernel, y, x, samples.cols, count);
            // Neighbours overlap, and would each wait for the other's store: take every fourth in turn.
            for (Index start = 0; start < 4; start++)
                for (Index i = start; i < count; i += 4) {
                    const V across = samples.row<float>(y)[x + i] * run.x.weights<V>(kernel, i), down = run.y.weights<V>(kernel, i);
                    if (run.inside(target, i, width, width)) {
                        float* to = target.row<float>(run.y.first[i]) + run.x.first[i];
                        for (Index t = 0; t < width; t++, to += target.stride) write(to, read<V>(to) + down[t] * across);
                        continue;
                    }
                    for (Index t = 0; t < kernel.taps; t++) {
                        float* to = target.row<float>(mirrored(run.y.first[i] + t, target.rows));
                        for (Index m = 0; m < kernel.taps; m++) to[mirrored(run.x.first[i] + m, target.cols)] += down[t] * across[m];
                    }
                }
        }
}

void warp_transpose(const Image& samples, const Image& target, const Positions& at, const Phases& kernel) {
    (kernel.width == 4 ? spread_as<Vec4> : spread_as<Vec8>)(samples, target, at, kernel);
}
