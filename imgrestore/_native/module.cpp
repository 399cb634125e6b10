// The Python boundary: check every shape and index, release the GIL, call the chosen loops.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/complex.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <stdexcept>
#ifdef HAS_X86_LOOPS
#include <cpuid.h>
#endif

#include "loops.hpp"
#include "modulus.hpp"
#include "runtime.hpp"

namespace nb = nanobind;
using namespace nb::literals;

namespace baseline { extern const Loops loops; }
namespace avx2 { extern const Loops loops; }
namespace avx512 { extern const Loops loops; }

namespace {
template <class T, int Dimensions> using Dense = nb::ndarray<T, nb::ndim<Dimensions>, nb::c_contig, nb::device::cpu>;
using Source = nb::ndarray<nb::ro, nb::device::cpu>;
using Target = nb::ndarray<nb::device::cpu>;
using Stack = nb::ndarray<const float, nb::ndim<3>, nb::device::cpu>;
using Firsts = Dense<const int32_t, 1>;
using Table = Dense<const float, 2>;
using Unlocked = nb::gil_scoped_release;

std::vector<std::pair<std::string, const Loops*>> supported() {
    std::vector<std::pair<std::string, const Loops*>> sets = {{"baseline", &baseline::loops}};
#ifdef HAS_X86_LOOPS
    // Not __builtin_cpu_supports, whose table Clang's runtime for Windows may lack.
    unsigned unused, basic = 0, extended = 0, saved = 0;
    __get_cpuid(1, &unused, &unused, &basic, &unused);
    __get_cpuid_count(7, 0, &unused, &extended, &unused, &unused);
    // Which registers the operating system saves between threads.
    if (basic & bit_OSXSAVE) __asm__("xgetbv" : "=a"(saved), "=d"(unused) : "c"(0));
    auto has = [](unsigned flags, unsigned wanted) { return (flags & wanted) == wanted; };
    if (!has(basic, bit_FMA) || !has(extended, bit_AVX2) || !has(saved, 0x06)) return sets;
    sets.emplace_back("avx2", &avx2::loops);
    if (has(extended, bit_AVX512F | bit_AVX512BW | bit_AVX512DQ | bit_AVX512VL) && has(saved, 0xE6)) sets.emplace_back("avx512", &avx512::loops);
#endif
    return sets;
}
const Loops* loops = supported().back().second;

void require(bool condition, const char* message) {
    if (!condition) throw std::invalid_argument(message);
}

template <class Array> Image image(const Array& array) {
    require((array.ndim() == 2 || array.ndim() == 3) && array.size(), "an image has two or three non-empty axes");
    const Index channels = array.ndim() == 3 ? array.shape(2) : 1;
    require((channels == 1 || array.stride(2) == 1) && (array.shape(1) == 1 || array.stride(1) == channels), "rows must be contiguous");
    const bool u8 = array.dtype() == nb::dtype<uint8_t>(), u16 = array.dtype() == nb::dtype<uint16_t>();
    require(u8 || u16 || array.dtype() == nb::dtype<float>(), "pixels must be uint8, uint16 or float32");
    const Index rows = array.shape(0), cols = array.shape(1);
    return {(void*)array.data(), u8 ? Type::u8 : u16 ? Type::u16 : Type::f32, rows, cols, channels, rows > 1 ? Index(array.stride(0)) : cols * channels};
}

template <class Array> Image floats(const Array& array) {
    const Image view = image(array);
    require(view.type == Type::f32, "pixels must be float32");
    return view;
}

Planes planes(const Stack& array) {
    const Index count = array.shape(0), rows = array.shape(1), cols = array.shape(2), stride = rows > 1 ? array.stride(1) : cols;
    require(array.size() && count <= MOST_PLANES && stride > 0 && (cols == 1 || array.stride(2) == 1), "up to four planes, whose rows are contiguous");
    return {array.data(), count, rows, cols, Index(array.stride(0)), stride};
}

template <class A, class B> bool same_shape(const A& a, const B& b) { return a.shape(0) == b.shape(0) && a.shape(1) == b.shape(1); }

Band band(const Firsts& first, const Table& weights, Index outputs, Index inputs) {
    require(Index(first.size()) == outputs && Index(weights.shape(0)) == outputs, "a band needs one row for each output");
    const Index taps = weights.shape(1);
    const auto [low, high] = std::minmax_element(first.data(), first.data() + outputs);
    require(taps > 0 && *low >= 0 && *high + taps <= inputs, "a band reaches outside the source");
    return {first.data(), weights.data(), taps};
}

Phases phases(const Table& table, Index taps) {
    const Index width = table.shape(1);
    require(table.shape(0) > 1 && (width == 4 || width == 8) && taps > 0 && taps <= width, "a phase table is 4 or 8 wide");
    return {table.data(), Index(table.shape(0)) - 1, taps, width};
}

Positions positions(const Table& x, const Table& y, const Image& samples) {
    require(same_shape(x, y) && Index(x.shape(0)) == samples.rows && Index(x.shape(1)) == samples.cols, "maps must match the samples");
    return {x.data(), y.data(), {}};
}

void run_warp(const Image& source, const Image& target, const Positions& at, const Phases& kernel, const Outline& edge) {
    require(source.channels == target.channels && source.channels <= 4, "channels must match and be at most four");
    Unlocked unlocked;
    loops->warp(source, target, at, kernel, edge);
}

void require_patches(const int32_t* offsets, Index count, const Image& plane) {
    require(plane.rows >= 8 && plane.cols >= 39, "a plane must be at least 8 by 39");
    const uint32_t last = (plane.rows - 7) * plane.cols, cols = plane.cols;
    require(std::all_of(offsets, offsets + count, [&](uint32_t at) { return at < last && at % cols + 8 <= cols; }), "a patch lies outside the plane");
}

using Values = Dense<const float, 1>;
using Cubics = nb::ndarray<const float, nb::shape<4, 4>, nb::c_contig>;

Runs runs(const Firsts& ends, size_t samples) {
    const int32_t *first = ends.data(), *end = first + ends.size();
    require(ends.size() && *first >= 0 && std::is_sorted(first, end) && size_t(end[-1]) == samples, "the frames' ends must rise to the last sample");
    return {first, Index(ends.size())};
}

using Frames = std::vector<nb::ndarray<const float, nb::c_contig, nb::device::cpu>>;

// One array for each frame, with so many values for each of its samples.
struct Samples {
    std::vector<const float*> data;
    std::vector<int32_t> ends;

    explicit Samples(const Frames& frames, size_t planes = 1) {
        require(!frames.empty() && planes, "there are no samples");
        size_t count = 0;
        for (const auto& frame : frames) {
            count += frame.size() / planes;
            require(frame.size() % planes == 0 && count <= INT32_MAX, "each frame needs whole planes, and not too many samples");
            data.push_back(frame.data()), ends.push_back(count);
        }
    }
    Runs runs() const { return {ends.data(), Index(ends.size())}; }
};

Places places(const Samples& x, const Samples& y, float offset) {
    require(x.ends == y.ends, "every sample needs two coordinates");
    return {x.data.data(), y.data.data(), x.runs(), offset};
}

void require_groups(size_t starts, Index rows, Index cols) {
    require(rows > 0 && cols > 0 && Index(starts) == rows * groups_in(cols) + 1, "each group of nodes needs a start");
    require(starts * SLOTS < INT32_MAX, "the plane is too large");
}

Index slots_in(const Firsts& starts, Index rows, Index cols) {
    require_groups(starts.size(), rows, cols);
    const int32_t *first = starts.data(), *end = first + starts.size();
    require(*first == 0 && std::is_sorted(first, end) && end[-1] < INT32_MAX / SLOTS, "the groups' starts must rise from zero");
    return end[-1] * SLOTS;
}

template <class Plane> Slots slots(const Firsts& starts, const Table& fractions, const Cubics& cubics, const Plane& plane, size_t values) {
    const Index rows = plane.shape(0), cols = plane.shape(1);
    require(fractions.shape(0) == 2 && fractions.shape(1) == values && Index(values) >= slots_in(starts, rows, cols), "every slot needs two fractions and a value");
    return {starts.data(), fractions.data(), fractions.data() + values, cubics.data(), rows, cols};
}

template <class T> void sweep(Dense<const T, 3> frames, Dense<T, 5> filters, float step, float dispersion, Dense<T, 2> result) {
    const size_t scale = filters.shape(0), taps = filters.shape(2);
    require(filters.shape(1) == scale && filters.shape(3) == taps && filters.shape(4) == frames.shape(2), "filters must match the frames");
    for (int axis : {0, 1})
        require(frames.shape(axis) >= taps && result.shape(axis) == (frames.shape(axis) - taps + 1) * scale, "the result has the wrong shape");
    Unlocked unlocked;
    modulus_sweep(frames.data(), frames.shape(0), frames.shape(1), frames.shape(2), filters.data(), scale, taps, step, dispersion, result.data());
}
}  // namespace

// ONNX Runtime looks for this name in a library of operators.
extern "C" NB_EXPORT void* RegisterCustomOps(void* options, const runtime::ApiBase* base) {
    return runtime::register_operators(options, *base, loops);
}

NB_MODULE(loops, m) {
    m.def("instruction_sets", [] {
        std::vector<std::string> names;
        for (auto& set : supported()) names.push_back(set.first);
        return names;
    });
    m.def("use_instruction_set", [](const std::string& name) {
        for (auto& set : supported())
            if (set.first == name) return void(loops = set.second);
        require(false, "this processor or build lacks that instruction set");
    });

    m.def("separable", [](Source from, Target to, Firsts down_first, Table down, Firsts across_first, Table across, bool accumulate) {
        const Image source = image(from), target = image(to);
        require(source.channels == target.channels, "channels must match");
        const Band rows = band(down_first, down, target.rows, source.rows), cols = band(across_first, across, target.cols, source.cols);
        Unlocked unlocked;
        loops->separable(source, target, rows, cols, accumulate);
    });

    m.def("warp", [](Source from, Target to, Table x, Table y, Table table, Index taps) {
        run_warp(image(from), image(to), positions(x, y, image(to)), phases(table, taps), {});
    });

    m.def("warp_affine", [](Source from, Target to, std::array<double, 6> matrix, Table table, Index taps,
                            std::array<double, 5> edge, Dense<const float, 1> colour) {
        require(Index(colour.size()) == image(from).channels && edge[4] > 0, "the outline needs a value for each channel and a softness");
        Positions at = {};
        std::copy(matrix.begin(), matrix.end(), at.matrix);
        run_warp(image(from), image(to), at, phases(table, taps), {colour.data(), edge[0], edge[1], edge[2], edge[3], edge[4]});
    });

    m.def("warp_transpose", [](Table from, Target to, Table x, Table y, Table table, Index taps) {
        const Image samples = image(from), target = floats(to);
        require(target.channels == 1, "the target must be one plane");
        const Positions at = positions(x, y, samples);
        const Phases kernel = phases(table, taps);
        Unlocked unlocked;
        loops->warp_transpose(samples, target, at, kernel);
    });

    m.def("spline_recursion", [](Target pixels, float pole) {
        const Image view = floats(pixels);
        Unlocked unlocked;
        loops->spline_recursion(view, pole);
    });

    m.def("adaptive", [](Source from, Target to, Source down_gates, Source across_gates, Firsts down_first, Table down,
                         Firsts across_first, Table across) {
        const Image source = floats(from), target = image(to), vertical = floats(down_gates), horizontal = floats(across_gates);
        require(source.channels == target.channels && source.channels <= 4, "channels must match and be at most four");
        for (const Image& gates : {vertical, horizontal})
            require(gates.channels == 2 && gates.rows == source.rows - 3 && gates.cols == source.cols - 3, "each cell needs two gates");
        const Band rows = band(down_first, down, target.rows, source.rows), cols = band(across_first, across, target.cols, source.cols);
        require(rows.taps == 4 && cols.taps == 4, "adaptive bands have four taps");
        Unlocked unlocked;
        loops->adaptive(source, target, vertical, horizontal, rows, cols);
    });

    m.def("match_patches", [](Table guide, Firsts anchors, Index radius, Dense<int32_t, 2> offsets, Dense<float, 2> distances) {
        const Image plane = image(guide);
        require(same_shape(offsets, distances) && offsets.shape(0) == anchors.size() && offsets.shape(1) > 1, "results need a row for each anchor");
        require_patches(anchors.data(), anchors.size(), plane);
        Unlocked unlocked;
        loops->match_patches(plane, anchors.data(), anchors.size(), radius, offsets.shape(1), offsets.data(), distances.data());
    }, "guide"_a, "anchors"_a, "radius"_a, "offsets"_a.noconvert(), "distances"_a.noconvert());

    m.def("filter_patches", [](Table noisy, std::optional<Table> pilot, Dense<const int32_t, 2> offsets, Firsts sizes,
                               nb::ndarray<const float, nb::shape<4, 8, 8>, nb::c_contig> tables, Dense<float, 2> sums, Dense<float, 2> weights) {
        const Image plane = image(noisy);
        const Groups groups = {offsets.data(), sizes.data(), Index(offsets.shape(0)), Index(offsets.shape(1))};
        require(same_shape(noisy, sums) && same_shape(noisy, weights) && (!pilot || same_shape(noisy, *pilot)), "planes must match");
        require(Index(sizes.size()) == groups.count && std::all_of(groups.sizes, groups.sizes + groups.count, [&](int32_t size) {
            return size > 0 && size <= std::min<Index>(groups.capacity, 32) && !(size & (size - 1));
        }), "each group's size must be a power of two, at most 32");
        const float* table = tables.data();
        Unlocked unlocked;
        require_patches(groups.offsets, offsets.size(), plane);
        loops->filter_patches(plane, pilot ? pilot->data() : nullptr, groups, {table, table + 64, table + 128, table + 192}, sums.data(), weights.data());
    }, "noisy"_a, "pilot"_a.none(), "offsets"_a, "sizes"_a, "tables"_a, "sums"_a.noconvert(), "weights"_a.noconvert());

    m.attr("SLOTS") = SLOTS;
    m.attr("MOST_PLANES") = MOST_PLANES;
    m.def("sample_planes", [](Stack from, Values x, Values y, Table cubics, Dense<float, 2> values) {
        const Planes source = planes(from);
        const Index taps = cubics.shape(0);
        require(y.size() == x.size() && values.shape(1) == x.size() && Index(values.shape(0)) == source.count, "each plane needs a value for each position");
        require(cubics.shape(1) == 4 && (taps == 2 || taps == 4 || taps == 6), "a cubic for each of 2, 4 or 6 taps");
        Unlocked unlocked;
        loops->sample_planes(source, x.data(), y.data(), x.size(), cubics.data(), taps, values.data());
    }, "source"_a, "x"_a, "y"_a, "cubics"_a, "values"_a.noconvert());

    m.def("count_layers", [](Frames x, Frames y, float offset, Index rows, Index cols, Dense<int32_t, 1> starts) {
        require_groups(starts.size(), rows, cols);
        const Samples across(x), down(y);
        const Places at = places(across, down, offset);
        Unlocked unlocked;
        loops->count_layers(at, rows, cols, starts.data());
    }, "x"_a, "y"_a, "offset"_a, "rows"_a, "cols"_a, "starts"_a.noconvert());

    m.def("arrange", [](Frames x, Frames y, float offset, Index rows, Index cols, Firsts starts, Dense<int32_t, 1> slots, Dense<float, 2> fractions) {
        const Samples across(x), down(y);
        const Places at = places(across, down, offset);
        require(Index(slots.size()) == at.runs.size(), "every sample needs a slot");
        require(fractions.shape(0) == 2 && Index(fractions.shape(1)) == slots_in(starts, rows, cols) + 1, "every slot needs two fractions, and one is spare");
        Unlocked unlocked;
        loops->arrange(at, rows, cols, starts.data(), slots.data(), fractions.data());
    }, "x"_a, "y"_a, "offset"_a, "rows"_a, "cols"_a, "starts"_a, "slots"_a.noconvert(), "fractions"_a.noconvert());

    m.def("into_slots", [](Firsts slots, Frames frames, Dense<float, 2> target) {
        const Samples samples(frames, target.shape(0));
        require(Index(slots.size()) == samples.runs().size() && target.size() && target.shape(1) <= UINT32_MAX, "every sample needs a slot");
        Unlocked unlocked;
        loops->into_slots(slots.data(), samples.runs(), target.shape(1) - 1, samples.data.data(), target.shape(0), target.data());
    }, "slots"_a, "frames"_a, "target"_a.noconvert());

    m.def("from_slots", [](Firsts slots, Firsts ends, Values source, Dense<float, 1> target) {
        require(target.size() == slots.size() && source.size() && source.size() <= UINT32_MAX, "every sample needs a slot");
        const Runs frames = runs(ends, slots.size());
        Unlocked unlocked;
        loops->from_slots(slots.data(), frames, source.size() - 1, source.data(), target.data());
    }, "slots"_a, "ends"_a, "source"_a, "target"_a.noconvert());

    m.def("tally", [](Frames x, Frames y, float offset, Frames weights, float fineness, Dense<float, 2> totals) {
        const Samples across(x), down(y), own(weights);
        const Places at = places(across, down, offset);
        require(own.ends == across.ends, "every sample needs a weight");
        require(totals.size() && totals.size() <= INT32_MAX && std::max(totals.shape(0), totals.shape(1)) <= 1 << 24, "the plane is empty or too large");
        Unlocked unlocked;
        loops->tally(at, own.data.data(), fineness, totals.shape(0), totals.shape(1), totals.data());
    }, "x"_a, "y"_a, "offset"_a, "weights"_a, "fineness"_a, "totals"_a.noconvert());

    m.def("read_slots", [](Firsts starts, Table fractions, Cubics cubics, Table source, Dense<float, 1> values) {
        const Slots at = slots(starts, fractions, cubics, source, values.size());
        Unlocked unlocked;
        loops->scattered(Reading::kept, at, source.data(), {}, values.data());
    }, "starts"_a, "fractions"_a, "cubics"_a, "source"_a, "values"_a.noconvert());

    m.def("weigh_slots", [](Firsts starts, Table fractions, Cubics cubics, Table source, Values weights, Table data, Values mixture, Dense<float, 2> target) {
        require(same_shape(source, target), "planes must match");
        require(data.shape(0) == mixture.size() && data.shape(1) == weights.size(), "each row of data needs a share, and a value for each slot");
        const Slots at = slots(starts, fractions, cubics, target, weights.size());
        Unlocked unlocked;
        loops->scattered(Reading::spread, at, source.data(), {weights.data(), data.data(), mixture.data(), Index(mixture.size()), Index(weights.size())}, target.data());
    }, "starts"_a, "fractions"_a, "cubics"_a, "source"_a, "weights"_a, "data"_a, "mixture"_a, "target"_a.noconvert());

    m.def("square_slots", [](Firsts starts, Table fractions, Cubics cubics, Table source, Values weights, Dense<float, 1> sums) {
        require(sums.size() == source.shape(0), "each row needs a sum");
        const Slots at = slots(starts, fractions, cubics, source, weights.size());
        Unlocked unlocked;
        loops->scattered(Reading::squared, at, source.data(), {weights.data()}, sums.data());
    }, "starts"_a, "fractions"_a, "cubics"_a, "source"_a, "weights"_a, "sums"_a.noconvert());

    m.def("mix", [](Source from, Table weights, Values offsets, Dense<float, 3> target) {
        const Image source = image(from);
        require((source.channels == 1 || source.channels == 3) && Index(weights.shape(1)) == source.channels, "one channel or three, each with a weight");
        require(weights.shape(0) == offsets.size() && target.shape(0) == offsets.size() && target.shape(1) == from.shape(0) && target.shape(2) == from.shape(1), "planes must match");
        Unlocked unlocked;
        loops->mix(source, weights.data(), offsets.data(), offsets.size(), target.data());
    }, "source"_a, "weights"_a, "offsets"_a, "target"_a.noconvert());

    m.def("pack", [](Stack from, float gain, float offset, Target to) {
        const Planes source = planes(from);
        const Image target = image(to);
        require(target.type != Type::f32 && (source.count == 1 || source.count == 3), "one plane or three, into integers");
        require(target.channels == source.count && target.rows == source.rows && target.cols == source.cols, "planes must match");
        Unlocked unlocked;
        loops->pack(source, gain, offset, target);
    });

    m.def("power_law", [](std::array<float, 6> law, Values source, Dense<float, 1> values, Dense<float, 1> slopes) {
        require(values.size() == source.size() && slopes.size() == source.size(), "sizes must match");
        require(law[2] >= 1e-12f && law[3] > 0 && law[3] <= 3, "the knee must be positive, and the power at most 3");
        Unlocked unlocked;
        loops->power_law({law[0], law[1], law[2], law[3], law[4], law[5]}, source.data(), source.size(), values.data(), slopes.data());
    }, "law"_a, "source"_a, "values"_a.noconvert(), "slopes"_a.noconvert());

    m.def("look_up", [](Values table, float origin, float scale, Values source, Dense<float, 1> values) {
        require(table.size() && table.size() <= 1 << 24 && values.size() == source.size(), "a table has 1 to 2^24 entries, and sizes must match");
        Unlocked unlocked;
        loops->look_up(table.data(), table.size(), origin, scale, source.data(), source.size(), values.data());
    }, "table"_a, "origin"_a, "scale"_a, "source"_a, "values"_a.noconvert());

    m.def("neighbourhood", [](Table source, bool median, Dense<float, 2> target) {
        require(same_shape(source, target) && source.size(), "planes must match");
        Unlocked unlocked;
        loops->neighbourhood(source.data(), source.shape(0), source.shape(1), median, target.data());
    }, "source"_a, "median"_a, "target"_a.noconvert());

    m.def("laplacian", [](Table source, float weight, Dense<float, 2> target) {
        require(same_shape(source, target) && source.size(), "planes must match");
        Unlocked unlocked;
        loops->laplacian(source.data(), source.shape(0), source.shape(1), weight, target.data());
    }, "source"_a, "weight"_a, "target"_a.noconvert());

    m.def("shrink_gradients", [](Dense<const float, 3> scene, std::array<float, 5> law, Dense<float, 4> state, Dense<float, 3> push) {
        for (int axis : {0, 1, 2}) require(push.shape(axis) == scene.shape(axis) && state.shape(axis + 1) == scene.shape(axis), "planes must match");
        require(state.shape(0) == 2 && scene.size(), "the state has planes for two directions");
        Unlocked unlocked;
        loops->shrink_gradients(scene.data(), scene.shape(0), scene.shape(1), scene.shape(2), {law[0], law[1], law[2], law[3], law[4]}, state.data(), push.data());
    }, "scene"_a, "law"_a, "state"_a.noconvert(), "push"_a.noconvert());

    m.def("place_points", [](Dense<const double, 2> matrix, Values x, Values y, Index rows, Index cols, float border, Dense<float, 2> places, Dense<bool, 1> inside) {
        require(matrix.shape(0) == 3 && matrix.shape(1) == 3, "a homography is 3 by 3");
        require(y.size() == x.size() && inside.size() == x.size() && places.shape(0) == 2 && places.shape(1) == x.size(), "sizes must match");
        Placement at = {{}, border, rows, cols};
        for (int i = 0; i < 9; i++) at.matrix[i] = matrix.data()[i] / matrix.data()[8];
        Unlocked unlocked;
        loops->place_points(at, x.data(), y.data(), x.size(), places.data(), places.data() + x.size(), reinterpret_cast<uint8_t*>(inside.data()));
    }, "matrix"_a, "x"_a, "y"_a, "rows"_a, "cols"_a, "border"_a, "places"_a.noconvert(), "inside"_a.noconvert());

    m.def("robust_products", [](Table columns, Values target, Values residual, Dense<const bool, 1> valid, float medians, float least_reach, Dense<double, 2> products) {
        const size_t unknowns = columns.shape(0), count = columns.shape(1);
        require(count && target.size() == count && residual.size() == count && valid.size() == count, "sizes must match, and not be zero");
        require(products.shape(0) == unknowns && products.shape(1) == unknowns + 1, "the products are (unknowns, unknowns + 1)");
        const Fit fit = {columns.data(), target.data(), residual.data(), reinterpret_cast<const uint8_t*>(valid.data()), Index(unknowns), Index(count), medians, least_reach};
        Unlocked unlocked;
        return loops->robust_products(fit, products.data());
    }, "columns"_a, "target"_a, "residual"_a, "valid"_a, "medians"_a, "least_reach"_a, "products"_a.noconvert());

    auto define_sweep = [&](auto function) {
        m.def("modulus_sweep", function, "frames"_a.noconvert(), "filters"_a.noconvert(), "step"_a, "dispersion"_a, "result"_a.noconvert());
    };
    define_sweep(sweep<float>);
    define_sweep(sweep<std::complex<float>>);
}
