// Runs a launch on one CPU thread, with a fibre for each CUDA thread.
//
// Blocks run one after another. Within a block, each warp runs as far as it can before the next one
// starts, and so does each lane of a warp. That is the most uneven schedule that CUDA allows, and
// `simt_reverse` gives its mirror image.
//
// With `simt_random` as a seed, any ready lane of the block may run next, and a checked kernel's
// lanes are pre-empted at their memory accesses. That shows races among atomic and volatile ones.
#include <stdio.h>
#include <string.h>

#include <algorithm>

#include "fibre.h"
#include "runtime.h"

extern "C" {
int simt_reverse;
uint64_t simt_random;  // The state of a xorshift generator, or 0.
}

namespace {

constexpr int WARP = 32, MAX_THREADS = 1024, MAX_SHARED_BYTES = 48 * 1024;
// The odd size spreads the tops of the stacks over the cache.
constexpr size_t STACK_BYTES = 64 * 1024 + 320;
constexpr uint64_t POISON = ~0ull;

enum State { READY, AT_WARP_OPERATION, AT_BLOCK_BARRIER, EXITED };

struct Thread {
    void* stack;
    State state;
    dim3 index;
    unsigned mask, warp_barriers;
    int from;
    uint64_t offered, received;
};

alignas(16) char stacks[MAX_THREADS][STACK_BYTES];
Thread threads[MAX_THREADS];
Thread* running;
void* scheduler_stack;
void (*kernel)(void**);
void** arguments;
uint64_t block_number;
unsigned block_barriers;
char fault[256];

void park(State state) {
    running->state = state;
    simt_switch(&running->stack, scheduler_stack);
}

void thread_main() {
    kernel(arguments);
    park(EXITED);
}

int in_order(int step, int count) { return simt_reverse ? count - 1 - step : step; }

// Completes the operation that lane `leader` waits at, if every lane that it names has arrived.
bool release(Thread* warp, int count, int leader) {
    const unsigned mask = warp[leader].mask;
    unsigned present = 0, votes = 0;
    for (int lane = 0; lane < count; ++lane) {
        if (!(mask >> lane & 1) || warp[lane].state == EXITED) continue;
        if (warp[lane].state != AT_WARP_OPERATION || warp[lane].mask != mask) return false;
        present |= 1u << lane;
        votes |= unsigned(warp[lane].offered != 0) << lane;
    }
    if (!(present >> leader & 1)) return false;
    for (int lane = 0; lane < count; ++lane) {
        if (!(present >> lane & 1)) continue;
        const int from = warp[lane].from;
        warp[lane].received = from == BALLOT ? votes : present >> from & 1 ? warp[from].offered : POISON;
        warp[lane].state = READY;
    }
    return true;
}

// Runs a warp until each lane has exited or waits at the block's barrier.
void run_warp(Thread* warp, int count) {
    for (bool waiting = true; waiting && !*fault;) {
        for (int step = 0; step < count && !*fault; ++step) {
            running = warp + in_order(step, count);
            if (running->state != READY) continue;
            simt_indices.thread = running->index;
            simt_switch(&scheduler_stack, running->stack);
        }
        bool released = waiting = false;
        for (int lane = 0; lane < count; ++lane) {
            if (warp[lane].state != AT_WARP_OPERATION) continue;
            waiting = true;
            released |= release(warp, count, lane);
        }
        if (waiting && !released && !*fault) strcpy(fault, "a warp operation names a lane that never reaches it");
    }
}

unsigned random_below(unsigned limit) {
    simt_random ^= simt_random << 13;
    simt_random ^= simt_random >> 7;
    simt_random ^= simt_random << 17;
    return (simt_random >> 32) * limit >> 32;
}

// Runs the block's lanes in a random order, until each has exited or waits at the barrier.
void run_at_random(int count) {
    int ready[MAX_THREADS], n_ready = 0;
    for (int t = 0; t < count; ++t)
        if (threads[t].state == READY) ready[n_ready++] = t;
    while (n_ready && !*fault) {
        int& drawn = ready[random_below(n_ready)];
        const int first = drawn / WARP * WARP, width = std::min(WARP, count - first);
        running = threads + drawn;
        simt_indices.thread = running->index;
        simt_switch(&scheduler_stack, running->stack);
        if (running->state == READY) continue;
        drawn = ready[--n_ready];
        Thread* warp = threads + first;
        if (std::any_of(warp, warp + width, [](const Thread& each) { return each.state == READY; })) continue;
        for (int lane = 0; lane < width; ++lane)
            if (warp[lane].state == AT_WARP_OPERATION) release(warp, width, lane);
        for (int lane = 0; lane < width; ++lane)
            if (warp[lane].state == READY) ready[n_ready++] = first + lane;
    }
}

void run_block(dim3 size) {
    const int count = size.x * size.y * size.z, n_warps = (count + WARP - 1) / WARP;
    for (unsigned t = 0; t < unsigned(count); ++t) {
        const dim3 index = {t % size.x, t / size.x % size.y, t / size.x / size.y};
        threads[t] = {new_fibre(stacks[t] + STACK_BYTES, thread_main), READY, index, 0, 0, 0, 0, 0};
    }
    block_barriers = 0;
    for (bool waiting = true; waiting && !*fault; ++block_barriers) {
        if (simt_random) run_at_random(count);
        for (int step = 0; step < n_warps; ++step) {
            const int first = WARP * in_order(step, n_warps);
            run_warp(threads + first, std::min(WARP, count - first));
        }
        waiting = false;
        for (int t = 0; t < count; ++t) {
            if (threads[t].state != AT_BLOCK_BARRIER) continue;
            threads[t].state = READY;
            waiting = true;
        }
    }
}

}  // namespace

extern "C" {

Indices simt_indices;
alignas(16) char simt_dynamic_shared[MAX_SHARED_BYTES];

int simt_lane() { return (running - threads) % WARP; }

void simt_may_preempt(unsigned one_in) {
    if (simt_random && random_below(one_in) == 0) park(READY);
}

void simt_block_barrier() { park(AT_BLOCK_BARRIER); }

uint64_t simt_exchange(unsigned mask, uint64_t value, int from) {
    running->mask = mask;
    running->offered = value;
    running->from = from;
    park(AT_WARP_OPERATION);
    return running->received;
}

// Of the warp operations, only this one orders memory.
void simt_warp_barrier(unsigned mask) {
    simt_exchange(mask, 0, BALLOT);
    ++running->warp_barriers;
}

Moment simt_now() { return {block_number, unsigned(running - threads), block_barriers, running->warp_barriers}; }

bool simt_is_thread_local(const void* address) {
    const uintptr_t at = uintptr_t(address);
    return at - uintptr_t(stacks) < sizeof stacks || at - uintptr_t(&simt_indices) < sizeof simt_indices;
}

void simt_fault(const char* problem) {
    snprintf(fault, sizeof fault, "%s, in block %llu, thread %d", problem,
             (unsigned long long)block_number, int(running - threads));
    park(EXITED);
}

// Gives null, or what went wrong. `shape` is the grid's three sizes and then the block's.
const char* simt_launch(void (*function)(void**), const unsigned* shape, unsigned shared_bytes,
                        void** values, bool checked) {
    const dim3 grid = {shape[0], shape[1], shape[2]}, size = {shape[3], shape[4], shape[5]};
    const uint64_t n_blocks = uint64_t(grid.x) * grid.y * grid.z, n_threads = uint64_t(size.x) * size.y * size.z;
    if (!n_blocks || !n_threads || n_threads > MAX_THREADS || shared_bytes > MAX_SHARED_BYTES ||
        grid.y > 65535 || grid.z > 65535)
        return "the launch is outside CUDA's limits";
    kernel = function;
    arguments = values;
    *fault = 0;
    simt_indices.grid_size = grid;
    simt_indices.block_size = size;
    simt_begin_checks(reinterpret_cast<void*>(function), checked);
    for (uint64_t step = 0; step < n_blocks && !*fault; ++step) {
        const uint64_t b = block_number = simt_reverse ? n_blocks - 1 - step : step;
        simt_indices.block = {unsigned(b % grid.x), unsigned(b / grid.x % grid.y), unsigned(b / grid.x / grid.y)};
        memset(simt_dynamic_shared, 0xff, shared_bytes);
        run_block(size);
    }
    return *fault ? fault : nullptr;
}
}
