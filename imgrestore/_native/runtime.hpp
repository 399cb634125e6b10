// Offers the loops of stage.hpp and layers.hpp to ONNX Runtime, as operators of the domain "imgrestore".
//
// The runtime's wheels have no headers. This needs only version 16 of its C interface, a table of functions whose order
// it promises never to change (onnxruntime_c_api.h), so their places are named here.
#pragma once
#include <array>
#include <stdexcept>
#include <vector>

#include "loops.hpp"

namespace runtime {
enum Function {
    CreateStatus = 0, CreateCustomOpDomain = 26, CustomOpDomain_Add = 27, AddCustomOpDomain = 28, GetTensorMutableData = 51,
    GetDimensionsCount = 61, GetDimensions = 62, GetTensorTypeAndShape = 65, KernelContext_GetInputCount = 88,
    KernelContext_GetInput = 90, KernelContext_GetOutput = 91, ReleaseTensorTypeAndShapeInfo = 99,
};
constexpr uint32_t VERSION = 16;
constexpr int FLOAT_TENSOR = 1, REQUIRED = 0, OPTIONAL = 1, DEFAULT_MEMORY = 0, RUNTIME_EXCEPTION = 6;
constexpr size_t MOST_SUMMANDS = 8;
using Handle = void*;
using Api = void (*const*)();

struct ApiBase {
    Api (*get_api)(uint32_t version);
};

struct Callbacks {
    uint32_t version;
    Handle older_create_kernel;
    const char* (*name)(const Callbacks*);
    const char* (*provider)(const Callbacks*);
    int (*input_type)(const Callbacks*, size_t);
    size_t (*input_count)(const Callbacks*);
    int (*output_type)(const Callbacks*, size_t);
    size_t (*output_count)(const Callbacks*);
    Handle older_compute;
    void (*destroy_kernel)(Handle kernel);
    int (*input_characteristic)(const Callbacks*, size_t);
    int (*output_characteristic)(const Callbacks*, size_t);
    int (*input_memory)(const Callbacks*, size_t);
    Handle for_variadic_arguments[4];
    Handle (*create_kernel)(const Callbacks*, Api, Handle info, Handle* kernel);
    Handle (*compute)(Handle kernel, Handle context);
    Handle later_versions[32];
};

template <class Result = Handle, class... Arguments> Result call(Api api, Function function, Arguments... arguments) {
    return reinterpret_cast<Result (*)(Arguments...)>(api[function])(arguments...);
}

struct Refusal {
    Handle status;
};

template <class... Arguments> void checked(Api api, Function function, Arguments... arguments) {
    if (Handle status = call(api, function, arguments...)) throw Refusal{status};
}

inline void require(bool condition, const char* message) {
    if (!condition) throw std::invalid_argument(message);
}

// Null for an input that was left out.
template <size_t Axes> float* input(Api api, Handle context, size_t index, std::array<int64_t, Axes>& shape) {
    Handle value = nullptr, info;
    size_t axes, count;
    float* data;
    checked(api, KernelContext_GetInputCount, context, &count);
    if (index < count) checked(api, KernelContext_GetInput, context, index, &value);
    if (!value) return nullptr;
    checked(api, GetTensorMutableData, value, &data);
    checked(api, GetTensorTypeAndShape, value, &info);
    checked(api, GetDimensionsCount, info, &axes);
    if (axes == Axes) checked(api, GetDimensions, info, shape.data(), Axes);
    call<void>(api, ReleaseTensorTypeAndShapeInfo, info);
    require(axes == Axes, "features have four axes, filters five, and a plan two");
    return data;
}

inline float* output(Api api, Handle context, const std::array<int64_t, 4>& shape) {
    Handle value;
    float* data;
    checked(api, KernelContext_GetOutput, context, size_t(0), shape.data(), shape.size(), &value);
    checked(api, GetTensorMutableData, value, &data);
    return data;
}

// The inputs from `first` on are features, filters and a scale. The plan says whether the features are planes, the
// filters' stride, and whether the summand is doubled and compressed.
inline Summand summand_at(Api api, Handle context, size_t first, const float* plan, Index channels) {
    std::array<int64_t, 4> shape, plane;
    std::array<int64_t, 5> bank;
    float* source = input(api, context, first, shape);
    require(source && shape[0] == 1, "a summand is one picture's features");
    const Maps maps = plan[0] ? Maps{source, shape[2], shape[3], shape[1], true} : Maps{source, shape[1], shape[2], shape[3], false};
    const float *filters = input(api, context, first + 1, bank), *scale = input(api, context, first + 2, plane);
    const Summand summand{maps, filters, scale, filters ? bank[1] : 1, Index(plan[1]), plan[2] != 0, plan[3] != 0};
    require(filters ? bank == std::array<int64_t, 5>{summand.is_doubled ? 4 : 1, bank[1], bank[1], maps.channels, channels} : maps.channels == channels,
            "the filters do not fit the features");
    require(summand.side <= std::min(maps.rows, maps.cols) && summand.stride > 0, "the filters do not fit the features");
    require((filters && !summand.is_doubled) || summand.side * summand.stride == 1, "only filters that do not double have a side and a stride");
    require(!scale || plane == std::array<int64_t, 4>{1, 1, summand.size_from(maps.rows), summand.size_from(maps.cols)}, "a scale is one plane of the sum");
    return summand;
}

// The inputs are a plan, the layers' filters if there are any, and three for each summand. The plan has a row for
// each summand, after one that says whether the result is planes, how many channels it keeps, and how many the sum has.
inline void run_stage(const Loops& loops, Api api, Handle context) {
    std::array<int64_t, 2> rows;
    std::array<int64_t, 5> bank;
    const float *plan = input(api, context, 0, rows), *filters = input(api, context, 1, bank);
    require(rows[0] > 1 && rows[1] == 4, "a plan has rows of four");
    const Index are_planes = plan[0], kept = plan[1], channels = plan[2];
    const Layers layers{filters, filters ? bank[0] : 0, channels, filters ? bank[4] : channels};
    require(layers.fit() && (!filters || (bank[1] == 3 && bank[2] == 3 && bank[3] == channels)), "the filters do not fit the features");
    require(kept == layers.outputs || (are_planes && kept > 0 && kept < layers.outputs), "only planes may be left out");
    std::vector<Summand> summands;
    Maps target{nullptr, 0, 0, kept, are_planes != 0};
    for (Index index = 1; index < rows[0]; index++) {
        const Summand& each = summands.emplace_back(summand_at(api, context, 3 * index - 1, plan + 4 * index, channels));
        const Index down = each.size_from(each.source.rows), across = each.size_from(each.source.cols);
        require(index == 1 || (down == target.rows && across == target.cols), "the summands differ in size");
        target.rows = down, target.cols = across;
    }
    using Shape = std::array<int64_t, 4>;
    target.data = output(api, context, are_planes ? Shape{1, kept, target.rows, target.cols} : Shape{1, target.rows, target.cols, kept});
    loops.run_stage({summands.data(), Index(summands.size()), layers}, target);
}

inline void run_compress(const Loops& loops, Api api, Handle context) {
    std::array<int64_t, 4> shape;
    const float* source = input(api, context, 0, shape);
    loops.compress(source, shape[0] * shape[1] * shape[2] * shape[3], output(api, context, shape));
}

// As DepthToSpace in its mode CRD, by two.
inline void run_interleave(const Loops& loops, Api api, Handle context) {
    std::array<int64_t, 4> shape;
    const float* source = input(api, context, 0, shape);
    const auto [count, phases, rows, cols] = shape;
    require(phases % 4 == 0, "each plane has four phases");
    loops.interleave(source, count * phases / 4, rows, cols, output(api, context, {count, phases / 4, 2 * rows, 2 * cols}));
}

// Floats in, one tensor out. It keeps no state, so it serves as its own kernel.
struct Operator {
    Callbacks callbacks;
    const char* name;
    size_t inputs;
    void (*run)(const Loops&, Api, Handle context);
    const Loops* const* chosen;
    Api api;

    static const Operator& of(const void* callbacks) { return *static_cast<const Operator*>(callbacks); }

    // Null for success. No exception may reach the runtime: on Windows, another compiler has built it.
    Handle status_of_run(Handle context) const {
        try {
            run(**chosen, api, context);
            return nullptr;
        } catch (const Refusal& refusal) {
            return refusal.status;
        } catch (const std::exception& error) {
            return call(api, CreateStatus, RUNTIME_EXCEPTION, error.what());
        }
    }
};

constexpr Callbacks CALLBACKS = {
    VERSION,
    nullptr,
    [](const Callbacks* self) { return Operator::of(self).name; },
    [](const Callbacks*) { return "CPUExecutionProvider"; },
    [](const Callbacks*, size_t) { return FLOAT_TENSOR; },
    [](const Callbacks* self) { return Operator::of(self).inputs; },
    [](const Callbacks*, size_t) { return FLOAT_TENSOR; },
    [](const Callbacks*) { return size_t(1); },
    nullptr,
    [](Handle) {},
    [](const Callbacks*, size_t index) { return index ? OPTIONAL : REQUIRED; },
    [](const Callbacks*, size_t) { return REQUIRED; },
    [](const Callbacks*, size_t) { return DEFAULT_MEMORY; },
    {},
    [](const Callbacks* self, Api, Handle, Handle* kernel) { return *kernel = Handle(self), Handle(); },
    [](Handle self, Handle context) { return Operator::of(self).status_of_run(context); },
    {},
};

// Returns the runtime's status, which is null for success.
inline Handle register_operators(Handle options, const ApiBase& base, const Loops* const& chosen) {
    const Api api = base.get_api(VERSION);
    static const Operator operators[] = {
        {CALLBACKS, "Stage", 2 + 3 * MOST_SUMMANDS, run_stage, &chosen, api},
        {CALLBACKS, "Compress", 1, run_compress, &chosen, api},
        {CALLBACKS, "Interleave", 1, run_interleave, &chosen, api},
    };
    // The domain must outlive every session, so it is never released.
    Handle domain, status = call(api, CreateCustomOpDomain, "imgrestore", &domain);
    for (const Operator& each : operators)
        if (!status) status = call(api, CustomOpDomain_Add, domain, &each.callbacks);
    return status ? status : call(api, AddCustomOpDomain, options, domain);
}
}  // namespace runtime
