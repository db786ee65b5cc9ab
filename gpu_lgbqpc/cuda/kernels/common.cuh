// Shared by every kernel file; launch.py puts it in front of each.
// Kernels compile with --fmad=false, so a * b + c rounds twice, as it does on the CPU.
// Every block has BLOCK threads, and every warp operation names all 32 lanes.

typedef long long i64;
typedef unsigned long long u64;

// At most 64 registers a thread, or 128 for a kernel that keeps a tile of sums in them. Without a
// stated count of resident blocks, the assembler spills to reach a higher one.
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

HELPER i64 thread_number() { return (i64)blockIdx.x * BLOCK + threadIdx.x; }
HELPER int lane_number() { return threadIdx.x % WARP; }
HELPER int warp_in_block() { return threadIdx.x / WARP; }
HELPER double square(double value) { return value * value; }

// Reads a value that other threads change with atomics.
template <class T> HELPER T current(const T* address) { return *(const volatile T*)address; }

// The least value in the warp, in every lane.
HELPER double warp_min(double value) {
    for (int step = WARP / 2; step > 0; step /= 2)
        value = fmin(value, __shfl_xor_sync(ALL_LANES, value, step));
    return value;
}

// Balls rank by falling density, then by number.
HELPER bool is_denser(const double* density, int ball, int other) {
    const double own = density[ball], others = density[other];
    return own > others || (own == others && ball < other);
}

// The sum over the warp, in every lane.
template <class T> HELPER T warp_sum(T value) {
    for (int step = WARP / 2; step > 0; step /= 2) value += __shfl_xor_sync(ALL_LANES, value, step);
    return value;
}

HELPER double power_of_two(int exponent) { return from_bits((i64)(exponent + 1023) << 52); }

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
