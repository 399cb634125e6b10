// Offers the loops of layers.hpp to ONNX Runtime, as operators of the domain "imgrestore".
//
// The runtime's wheels have no headers. This needs only version 8 of its C interface, a table of functions whose order
// it promises never to change (onnxruntime_c_api.h), so their places are named here.
#pragma once
#include <array>
#include <stdexcept>

#include "loops.hpp"

namespace runtime {
enum Function {
    CreateCustomOpDomain = 26, CustomOpDomain_Add = 27, AddCustomOpDomain = 28, GetTensorMutableData = 51,
    GetDimensionsCount = 61, GetDimensions = 62, GetTensorTypeAndShape = 65, KernelContext_GetInput = 90,
    KernelContext_GetOutput = 91, ReleaseStatus = 93, ReleaseTensorTypeAndShapeInfo = 99,
};
constexpr uint32_t VERSION = 8;
constexpr int FLOAT_TENSOR = 1, REQUIRED = 0;
using Handle = void*;
using Api = void (*const*)();

struct ApiBase {
    Api (*get_api)(uint32_t version);
};

struct Callbacks {
    uint32_t version;
    Handle (*create_kernel)(const Callbacks*, Api, Handle info);
    const char* (*name)(const Callbacks*);
    const char* (*provider)(const Callbacks*);
    int (*input_type)(const Callbacks*, size_t);
    size_t (*input_count)(const Callbacks*);
    int (*output_type)(const Callbacks*, size_t);
    size_t (*output_count)(const Callbacks*);
    void (*compute)(Handle kernel, Handle context);
    void (*destroy_kernel)(Handle kernel);
    int (*input_characteristic)(const Callbacks*, size_t);
    int (*output_characteristic)(const Callbacks*, size_t);
    Handle later_versions[32];
};

template <class Result = Handle, class... Arguments> Result call(Api api, Function function, Arguments... arguments) {
    return reinterpret_cast<Result (*)(Arguments...)>(api[function])(arguments...);
}

// The runtime turns an operator's exception into an error of the run.
template <class... Arguments> void checked(Api api, Function function, Arguments... arguments) {
    if (Handle status = call(api, function, arguments...)) {
        call<void>(api, ReleaseStatus, status);
        throw std::runtime_error("ONNX Runtime refused a call of an imgrestore operator");
    }
}

template <size_t Axes> float* input(Api api, Handle context, size_t index, std::array<int64_t, Axes>& shape) {
    Handle value, info;
    size_t axes;
    float* data;
    checked(api, KernelContext_GetInput, context, index, &value);
    checked(api, GetTensorMutableData, value, &data);
    checked(api, GetTensorTypeAndShape, value, &info);
    checked(api, GetDimensionsCount, info, &axes);
    if (axes == Axes) checked(api, GetDimensions, info, shape.data(), Axes);
    call<void>(api, ReleaseTensorTypeAndShapeInfo, info);
    if (axes != Axes) throw std::invalid_argument("features have four axes, and filters five");
    return data;
}

inline float* output(Api api, Handle context, const std::array<int64_t, 4>& shape) {
    Handle value;
    float* data;
    checked(api, KernelContext_GetOutput, context, size_t(0), shape.data(), shape.size(), &value);
    checked(api, GetTensorMutableData, value, &data);
    return data;
}

// Features (count, inputs, rows, columns) and filters (layers, 3, 3, inputs, outputs) give (count, outputs, rows, columns).
inline void run_layers(const Loops& loops, Api api, Handle context) {
    std::array<int64_t, 4> shape;
    std::array<int64_t, 5> bank;
    const float *source = input(api, context, 0, shape), *filters = input(api, context, 1, bank);
    const Layers layers{filters, Index(bank[0]), Index(bank[3]), Index(bank[4])};
    if (bank[1] != 3 || bank[2] != 3 || layers.inputs != shape[1] || !layers.fit()) throw std::invalid_argument("the filters do not fit the features");
    float* target = output(api, context, {shape[0], layers.outputs, shape[2], shape[3]});
    const Index rows = shape[2], cols = shape[3];
    for (Index n = 0; n < shape[0] && cols; n++)
        loops.run_layers(layers, source + n * layers.inputs * rows * cols, rows, cols, target + n * layers.outputs * rows * cols);
}

inline void run_compress(const Loops& loops, Api api, Handle context) {
    std::array<int64_t, 4> shape;
    const float* source = input(api, context, 0, shape);
    loops.compress(source, shape[0] * shape[1] * shape[2] * shape[3], output(api, context, shape), nullptr);
}

// As DepthToSpace in its mode CRD, by two.
inline void run_interleave(const Loops& loops, Api api, Handle context) {
    std::array<int64_t, 4> shape;
    const float* source = input(api, context, 0, shape);
    const auto [count, phases, rows, cols] = shape;
    if (phases % 4) throw std::invalid_argument("each plane has four phases");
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
};

constexpr Callbacks CALLBACKS = {
    VERSION,
    [](const Callbacks* self, Api, Handle) { return Handle(self); },
    [](const Callbacks* self) { return Operator::of(self).name; },
    [](const Callbacks*) { return "CPUExecutionProvider"; },
    [](const Callbacks*, size_t) { return FLOAT_TENSOR; },
    [](const Callbacks* self) { return Operator::of(self).inputs; },
    [](const Callbacks*, size_t) { return FLOAT_TENSOR; },
    [](const Callbacks*) { return size_t(1); },
    [](Handle self, Handle context) { Operator::of(self).run(**Operator::of(self).chosen, Operator::of(self).api, context); },
    [](Handle) {},
    [](const Callbacks*, size_t) { return REQUIRED; },
    [](const Callbacks*, size_t) { return REQUIRED; },
    {},
};

// Returns the runtime's status, which is null for success.
inline Handle register_operators(Handle options, const ApiBase& base, const Loops* const& chosen) {
    const Api api = base.get_api(VERSION);
    static const Operator operators[] = {
        {CALLBACKS, "Layers", 2, run_layers, &chosen, api},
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
