// CUDA's device-side vocabulary for a host compiler. Every emulated kernel file includes this.
#pragma once
#include <assert.h>
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include <type_traits>
#include <utility>

#include "runtime.h"

#define __global__
#define __device__
#define __host__
#define __constant__
#define __shared__ static  // Blocks run one at a time.
#define __forceinline__ inline
#define __launch_bounds__(...)
#define __align__(bytes) __attribute__((aligned(bytes)))
#define UNCHECKED __attribute__((no_sanitize("thread")))

#define threadIdx (simt_indices.thread)
#define blockIdx (simt_indices.block)
#define blockDim (simt_indices.block_size)
#define gridDim (simt_indices.grid_size)
constexpr int warpSize = 32;

struct float2 { float x, y; };
struct double2 { double x, y; };

template <class To, class From> UNCHECKED inline To simt_cast(From from) {
    To to{};
    __builtin_memcpy(&to, &from, sizeof from < sizeof to ? sizeof from : sizeof to);
    return to;
}

inline void __syncthreads() { simt_block_barrier(); }
inline void __syncwarp(unsigned mask = ~0u) { simt_warp_barrier(mask); }
inline void __threadfence() {}

template <class T> T simt_shuffle(unsigned mask, T value, int from) {
    static_assert(sizeof(T) <= 8);
    return simt_cast<T>(simt_exchange(mask, simt_cast<uint64_t>(value), from));
}
template <class T> T __shfl_sync(unsigned mask, T value, int from, int width = 32) {
    return simt_shuffle(mask, value, (simt_lane() & -width) | (from & (width - 1)));
}
template <class T> T __shfl_down_sync(unsigned mask, T value, int step, int width = 32) {
    const int lane = simt_lane();
    return simt_shuffle(mask, value, lane % width + step < width ? lane + step : lane);
}
template <class T> T __shfl_up_sync(unsigned mask, T value, int step, int width = 32) {
    const int lane = simt_lane();
    return simt_shuffle(mask, value, lane % width >= step ? lane - step : lane);
}
template <class T> T __shfl_xor_sync(unsigned mask, T value, int flip, int width = 32) {
    const int lane = simt_lane();
    return simt_shuffle(mask, value, (lane ^ flip) / width <= lane / width ? lane ^ flip : lane);
}
inline unsigned __ballot_sync(unsigned mask, int vote) { return simt_exchange(mask, vote != 0, BALLOT); }
inline int __any_sync(unsigned mask, int vote) { return __ballot_sync(mask, vote) != 0; }

inline int __popc(unsigned bits) { return __builtin_popcount(bits); }
inline int __popcll(unsigned long long bits) { return __builtin_popcountll(bits); }
inline int __ffs(int bits) { return __builtin_ffs(bits); }
inline int __clz(int bits) { return bits ? __builtin_clz(bits) : 32; }
inline double __longlong_as_double(long long bits) { return simt_cast<double>(bits); }
inline long long __double_as_longlong(double value) { return simt_cast<long long>(value); }
inline float __int_as_float(int bits) { return simt_cast<float>(bits); }
inline int __float_as_int(float value) { return simt_cast<int>(value); }
// Two int16 of `pair` times the low or the high two int8 of `bytes`.
inline int __dp2a_lo(int pair, int bytes, int sum) { return sum + int16_t(pair) * int8_t(bytes) + (pair >> 16) * int8_t(bytes >> 8); }
inline int __dp2a_hi(int pair, int bytes, int sum) { return __dp2a_lo(pair, bytes >> 16, sum); }
inline float __double2float_ru(double value) {
    const float nearest = value;
    return nearest < value ? nextafterf(nearest, INFINITY) : nearest;
}

template <class A, class B>
using Number = std::enable_if_t<std::is_arithmetic_v<A> && std::is_arithmetic_v<B>, std::common_type_t<A, B>>;
template <class A, class B> Number<A, B> min(A a, B b) { return a != a || b < a ? b : a; }
template <class A, class B> Number<A, B> max(A a, B b) { return a != a || b > a ? b : a; }

// Threads switch only at barriers and warp operations, so a plain update is atomic.
#define ATOMIC(name, update)                                                         \
    template <class T> UNCHECKED T name(T* address, std::common_type_t<T> value) {   \
        simt_note_atomic(address, sizeof(T));                                        \
        const T old = *address;                                                      \
        *address = update;                                                           \
        return old;                                                                  \
    }
ATOMIC(atomicAdd, old + value)
ATOMIC(atomicMin, min(old, value))
ATOMIC(atomicMax, max(old, value))
ATOMIC(atomicExch, value)
template <class T> UNCHECKED T atomicCAS(T* address, std::common_type_t<T> expected, std::common_type_t<T> value) {
    simt_note_atomic(address, sizeof(T));
    const T old = *address;
    if (old == expected) *address = value;
    return old;
}

// Calls a kernel with the driver's array of pointers to its arguments.
template <class... Types, size_t... Index>
UNCHECKED void simt_call(void (*kernel)(Types...), void** arguments, std::index_sequence<Index...>) {
    kernel(*static_cast<Types*>(arguments[Index])...);
}
template <class... Types> UNCHECKED void simt_call(void (*kernel)(Types...), void** arguments) {
    simt_call(kernel, arguments, std::index_sequence_for<Types...>{});
}
