// The plain views that the loops work on, and the table of loops that each instruction set fills.
#pragma once
#include <cstddef>
#include <cstdint>

using Index = std::ptrdiff_t;
enum class Type { u8, u16, f32 };

// Interleaved pixels; `stride` counts elements from one row to the next.
struct Image {
    void* data;
    Type type;
    Index rows, cols, channels, stride;
    template <class T> T* row(Index y) const { return static_cast<T*>(data) + y * stride; }
};

// Planes of floats; the strides count elements from one plane, and one row, to the next.
struct Planes {
    const float* data;
    Index count, rows, cols, plane_stride, stride;
    const float* row(Index plane, Index y) const { return data + plane * plane_stride + y * stride; }
};
constexpr Index MOST_PLANES = 4;

// A banded matrix: output i is the sum over t of weights[i][t] * input[first[i] + t].
struct Band {
    const int32_t* first;
    const float* weights;
    Index taps;
};

// Kernel weights at `phases + 1` even steps across one pixel, each padded to `width` (4 or 8).
struct Phases {
    const float* weights;
    Index phases, taps, width;
};

// Where each output pixel lies in the source: the maps `x` and `y`, or else a 2x3 matrix.
struct Positions {
    const float *x, *y;
    double matrix[6];
};

// Output fades to `colour` over `softness` pixels across the edge of this source rectangle.
struct Outline {
    const float* colour;
    double left, top, right, bottom, softness;
};

// For each group, `capacity` offsets of 8x8 patches in a plane, of which the first `sizes[i]` count.
struct Groups {
    const int32_t *offsets, *sizes;
    Index count, capacity;
};

// Four 8x8 tables: the patch transform, its inverse, the blending window, and each coefficient's noise.
struct PatchTables {
    const float *forward, *inverse, *window, *noise;
};

constexpr Index SLOTS = 16;
constexpr Index groups_in(Index cols) { return (cols + SLOTS - 1) / SLOTS; }

// Where each frame's samples end among those of all.
struct Runs {
    const int32_t* ends;
    Index count;
    Index size() const { return ends[count - 1]; }
    Index start(Index run) const { return run ? ends[run - 1] : 0; }
    Index length(Index run) const { return ends[run] - start(run); }
};

// Each frame's samples lie at `(x + offset, y + offset)`.
struct Places {
    const float *const *x, *const *y;
    Runs runs;
    float offset;
};

// Sorted samples of a plane: each group's first layer, each slot's fractions, and each tap's weight as a cubic in those.
struct Slots {
    const int32_t* starts;
    const float *across, *down, *cubics;
    Index rows, cols;
};

// What becomes of the samples: a value for each slot, a plane over which they are spread, or each row's weighted squares.
enum class Reading { kept, spread, squared };

// A sample counts by its weight, less a mixture of the `colours` rows of `data`, each of `size` slots.
struct Misfit {
    const float *weights, *data, *mixture;
    Index colours, size;
};

// `floor + gain * t^power`, where `t = (value - origin) * scale`; below `knee` it follows its tangent.
struct PowerLaw {
    float origin, scale, knee, power, gain, floor;
};

struct Shrinkage {
    float pace, relaxation, threshold, smoothing, stiffness;
};

// A homography, row by row, into a plane whose `border` does not count.
struct Placement {
    float matrix[9], border;
    Index rows, cols;
};

// Rows of `columns` are to explain `target`. A residual of so many `medians`, or of `least_reach`, keeps a quarter of its weight.
struct Fit {
    const float *columns, *target, *residual;
    const uint8_t* valid;
    Index unknowns, count;
    float medians, least_reach;
};

// A network's features, channels last. Only `held` rows need be in memory; later ones take their places.
struct Features {
    float* data;
    Index rows, cols, channels, held;
    float* row(Index y) const { return data + y % held * cols * channels; }
};

constexpr Index CHANNEL_STEP = 8;
constexpr bool whole_channels(Index count) { return count > 0 && count % CHANNEL_STEP == 0; }

// What becomes of a convolution's result: nothing, max(it, 0), or it + other.
enum class Finish { plain, rectified, added };

// Filters (count, 3, 3, inputs, outputs). One is a plain convolution; a pair is the block x + second(max(first(x), 0)).
struct Layers {
    const float* filters;
    Index count, inputs, outputs;
    bool fit() const { return whole_channels(inputs) && whole_channels(outputs) && (count == 1 || (count % 2 == 0 && inputs == outputs)); }
};

// One picture's features, channels last or as planes. The steps count floats.
struct Maps {
    float* data;
    Index rows, cols, channels;
    bool are_planes;
    Index pixel_step() const { return are_planes ? 1 : channels; }
    Index channel_step() const { return are_planes ? rows * cols : 1; }
    float* row(Index y) const { return data + y * cols * pixel_step(); }
};

// One part of a sum of features: `compress(scale * filter(source))`, where each of the three is optional.
//
// Filters are (phases, side, side, inputs, outputs), and read no padding. A doubled summand has twice its source's
// size: each pixel is repeated, or filtered in four phases.
struct Summand {
    Maps source;
    const float *filters, *scale;
    Index side, stride;
    bool is_doubled, is_compressed;
    Index size_from(Index size) const { return is_doubled ? 2 * size : (size - side) / stride + 1; }
};

// A sum of features with `layers.inputs` channels, and then the layers, if there are any.
struct Stage {
    const Summand* summands;
    Index count;
    Layers layers;
};

struct Loops {
    void (*separable)(const Image&, const Image&, const Band&, const Band&, bool);
    void (*warp)(const Image&, const Image&, const Positions&, const Phases&, const Outline&);
    void (*warp_transpose)(const Image&, const Image&, const Positions&, const Phases&);
    void (*spline_recursion)(const Image&, float);
    void (*adaptive)(const Image&, const Image&, const Image&, const Image&, const Band&, const Band&);
    void (*match_patches)(const Image&, const int32_t*, Index, Index, Index, int32_t*, float*);
    void (*filter_patches)(const Image&, const float*, const Groups&, const PatchTables&, float*, float*);
    void (*sample_planes)(const Planes&, const float*, const float*, Index, const float*, Index, float*);
    void (*count_layers)(const Places&, Index, Index, int32_t*);
    void (*arrange)(const Places&, Index, Index, const int32_t*, int32_t*, float*);
    void (*into_slots)(const int32_t*, const Runs&, uint32_t, const float* const*, Index, float*);
    void (*from_slots)(const int32_t*, const Runs&, uint32_t, const float*, float*);
    void (*tally)(const Places&, const float* const*, float, Index, Index, float*);
    void (*scattered)(Reading, const Slots&, const float*, const Misfit&, float*);
    void (*mix)(const Image&, const float*, const float*, Index, float*);
    void (*pack)(const Planes&, float, float, const Image&);
    void (*power_law)(PowerLaw, const float*, Index, float*, float*);
    void (*look_up)(const float*, Index, float, float, const float*, Index, float*);
    void (*neighbourhood)(const float*, Index, Index, bool, float*);
    void (*laplacian)(const float*, Index, Index, float, float*);
    void (*shrink_gradients)(const float*, Index, Index, Index, Shrinkage, float*, float*);
    void (*run_stage)(const Stage&, const Maps&);
    void (*compress)(const float*, Index, float*);
    void (*interleave)(const float*, Index, Index, Index, float*);
    void (*place_points)(Placement, const float*, const float*, Index, float*, float*, uint8_t*);
    float (*robust_products)(Fit, double*);
};
