// What kernels, the scheduler and the checker share.
#pragma once
#include <stddef.h>
#include <stdint.h>

struct dim3 { unsigned x, y, z; };
struct Indices { dim3 thread, block, block_size, grid_size; };
constexpr int BALLOT = -1;

// Where a thread stands. Two accesses are ordered only if a barrier that both passed lies between.
struct Moment {
    uint64_t block;
    unsigned thread, block_barriers, warp_barriers;
};

extern "C" {
extern Indices simt_indices;
extern char simt_dynamic_shared[];

// scheduler.cpp
int simt_lane();
void simt_may_preempt(unsigned one_in);
void simt_block_barrier();
void simt_warp_barrier(unsigned mask);
// Gives the value of lane `from`, or for BALLOT a bit from each lane.
uint64_t simt_exchange(unsigned mask, uint64_t value, int from);
Moment simt_now();
bool simt_is_thread_local(const void* address);
// Abandons the launch, which then reports `problem`.
void simt_fault(const char* problem);

// checker.cpp
void simt_begin_checks(const void* kernel, bool enabled);
void simt_note_atomic(const void* address, size_t size);
}
