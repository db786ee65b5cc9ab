// Shared by every kernel file; launch.py puts it in front of each.
// Kernels compile with --fmad=false, so a * b + c rounds twice, as it does on the CPU.
// Every block has BLOCK threads, and every warp operation names all 32 lanes.

typedef long long i64;
typedef unsigned long long u64;

// At most 64 registers a thread, or 128 for a kernel that keeps much in them. Without a stated
// count of resident blocks, the assembler spills to reach a higher one.
#define KERNEL extern "C" __global__ void __launch_bounds__(BLOCK, 4)
#define TILE_KERNEL extern "C" __global__ void __launch_bounds__(BLOCK, 2)
#define HELPER __device__ __forceinline__

constexpr int WARP = 32;
[[maybe_unused]] constexpr int WARPS = BLOCK / WARP;
[[maybe_unused]] constexpr unsigned ALL_LANES = 0xffffffffu;
constexpr i64 INFINITE_BITS = 0x7ff0000000000000LL;

// Doubles that are not negative order as their bits do, so integer atomics can compare them.
HELPER i64 to_bits(double value) { return __double_as_longlong(value); }
HELPER double from_bits(i64 bits) { return __longlong_as_double(bits); }
HELPER double infinity() { return from_bits(INFINITE_BITS); }
HELPER double square(double value) { return value * value; }
HELPER double power_of_two(int exponent) { return from_bits((i64)(exponent + 1023) << 52); }

HELPER i64 thread_number() { return (i64)blockIdx.x * BLOCK + threadIdx.x; }
HELPER int lane_number() { return threadIdx.x % WARP; }
HELPER int warp_in_block() { return threadIdx.x / WARP; }
// The lanes of `ballot` that come before this one.
HELPER int lanes_before(unsigned ballot) { return __popc(ballot & ((1u << lane_number()) - 1)); }

// Reading and writing a value that other blocks use within the same launch.
template <class T> HELPER T current(const T* address) { return *(const volatile T*)address; }
template <class T> HELPER void publish(T* address, T value) { *(volatile T*)address = value; }
// Gives the value from before.
HELPER i64 add_to(i64* address, i64 value) { return (i64)atomicAdd((u64*)address, (u64)value); }

// These give their result in every lane.
template <class T> HELPER T warp_sum(T value) {
    for (int step = WARP / 2; step > 0; step /= 2) value += __shfl_xor_sync(ALL_LANES, value, step);
    return value;
}

template <class T> HELPER T warp_max(T value) {
    for (int step = WARP / 2; step > 0; step /= 2) value = max(value, __shfl_xor_sync(ALL_LANES, value, step));
    return value;
}

template <class T> HELPER T warp_min(T value) {
    for (int step = WARP / 2; step > 0; step /= 2) value = min(value, __shfl_xor_sync(ALL_LANES, value, step));
    return value;
}

// The sum over this lane and those before it.
HELPER i64 running_sum(i64 value) {
    for (int step = 1; step < WARP; step *= 2) {
        const i64 earlier = __shfl_up_sync(ALL_LANES, value, step);
        if (lane_number() >= step) value += earlier;
    }
    return value;
}

// Hands each warp's value to all threads of the block: lane i gets warp i's, and later lanes get 0.
HELPER i64 from_each_warp(i64 value) {
    __shared__ i64 by_warp[WARPS];
    __syncthreads();
    if (lane_number() == 0) by_warp[warp_in_block()] = value;
    __syncthreads();
    return lane_number() < WARPS ? by_warp[lane_number()] : 0;
}

HELPER i64 block_sum(i64 value) { return warp_sum(from_each_warp(warp_sum(value))); }
// For values that are not negative.
HELPER i64 block_max(i64 value) { return warp_max(from_each_warp(warp_max(value))); }

// Balls rank by falling density, then by number.
HELPER bool is_denser(const double* density, int ball, int other) {
    const double own = density[ball], others = density[other];
    return own > others || (own == others && ball < other);
}

// The nearest whole number, but no farther from 0 than `limit`.
HELPER int rounded_within(double value, int limit) {
    return (int)fmin(fmax(rint(value), (double)-limit), (double)limit);
}

// The run that holds `place`, where run i of `count` begins at first[i] and none is empty.
HELPER int run_of(const i64* first, int count, i64 place) {
    int low = 0, high = count;
    while (high - low > 1) {
        const int middle = low + (high - low) / 2;
        if (first[middle] <= place) low = middle;
        else high = middle;
    }
    return low;
}

// Two 16-bit numbers as one word.
HELPER int packed(int low, int high) { return high * 65536 | (low & 0xffff); }
