// One sweep of the constant-modulus algorithm. Each step depends on the last, so it is not vectorised.
#pragma once
#include <complex>

#include "loops.hpp"

inline float conjugate(float value) { return value; }
inline std::complex<float> conjugate(std::complex<float> value) { return std::conj(value); }
inline float product(float a, float b) { return a * b; }
// Spelt out, because the library's product calls a slow routine to get infinities right.
inline std::complex<float> product(std::complex<float> a, std::complex<float> b) {
    return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

// frames (rows, cols, count) and filters (scale, scale, taps, taps, count): output pixel (y, x) is the
// filter of phase (y % scale, x % scale) on the window whose corner is (y / scale, x / scale).
template <class T>
void modulus_sweep(const T* frames, Index rows, Index cols, Index count, T* filters, Index scale, Index taps,
                   float step, float dispersion, T* result) {
    const Index span = taps * count;
    for (Index y = 0; y < (rows - taps + 1) * scale; y++)
        for (Index x = 0; x < (cols - taps + 1) * scale; x++) {
            T* filter = filters + (y % scale * scale + x % scale) * taps * span;
            const T* window = frames + (y / scale * cols + x / scale) * count;
            T value = 0;
            for (Index i = 0; i < taps; i++)
                for (Index j = 0; j < span; j++) value += product(filter[i * span + j], window[i * cols * count + j]);
            *result++ = value;
            const T push = step * (std::norm(value) - dispersion) * value;
            for (Index i = 0; i < taps; i++)
                for (Index j = 0; j < span; j++) filter[i * span + j] -= product(push, conjugate(window[i * cols * count + j]));
        }
}
