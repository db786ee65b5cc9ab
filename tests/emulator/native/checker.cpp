// Device memory, and a check of each access for bounds, races and uninitialised shared memory.
//
// Checked kernels are compiled with -fsanitize=thread,bounds-strict and linked against the hooks at
// the end of this file in place of the sanitisers' own libraries.
#include <dlfcn.h>
#include <stdlib.h>
#include <string.h>

#include <map>
#include <unordered_map>

#include "runtime.h"

namespace {

constexpr size_t ALIGNMENT = 512, WORD = 4;
enum Kind { READ, WRITE, ATOMIC };  // A volatile access counts as atomic.

// The accesses of one kind to one word. The first and the last since a barrier stand for them all.
struct Accesses {
    bool any = false;
    Moment first, last;
};
struct History { Accesses of[3]; };

std::map<uintptr_t, size_t> allocations;
std::unordered_map<uintptr_t, History> global_words, shared_words;
uint64_t shared_block;
const void* module_base;
bool checking;

bool is_allocated(uintptr_t address, size_t size) {
    auto found = allocations.upper_bound(address);
    return found != allocations.begin() && (--found, address + size <= found->first + found->second);
}

// Shared variables are statics of the kernel's own library.
bool is_shared(uintptr_t address) {
    Dl_info place;
    return shared_words.count(address / WORD) ||
           (dladdr(reinterpret_cast<void*>(address), &place) && place.dli_fbase == module_base);
}

bool is_ordered(const Moment& before, const Moment& now) {
    if (before.block != now.block) return false;
    if (before.thread == now.thread || before.block_barriers != now.block_barriers) return true;
    return before.thread / 32 == now.thread / 32 && before.warp_barriers != now.warp_barriers;
}

void note_word(History& history, Kind kind, const Moment& now) {
    for (Kind earlier : {READ, WRITE, ATOMIC}) {
        const Accesses& seen = history.of[earlier];
        const bool conflicts = seen.any && (earlier != kind || kind == WRITE);
        if (conflicts && !(is_ordered(seen.first, now) && is_ordered(seen.last, now)))
            simt_fault("data race: two threads use one address with no barrier between");
    }
    Accesses& own = history.of[kind];
    const bool is_past = own.first.block == now.block && own.first.block_barriers != now.block_barriers;
    if (!own.any || is_past) own.first = now;
    own.any = true;
    own.last = now;
}

void note(const void* pointer, size_t size, Kind kind) {
    if (!checking || simt_is_thread_local(pointer)) return;
    simt_may_preempt(kind == ATOMIC ? 1 : 32);
    const uintptr_t address = uintptr_t(pointer);
    const Moment now = simt_now();
    if (now.block != shared_block) shared_words.clear();
    shared_block = now.block;
    const bool is_global = is_allocated(address, size);
    if (!is_global && !is_shared(address))
        simt_fault(kind == READ ? "out-of-bounds read" : "out-of-bounds write");
    for (uintptr_t word = address / WORD; word * WORD < address + size; ++word) {
        History& history = (is_global ? global_words : shared_words)[word];
        if (!is_global && kind != WRITE && !history.of[WRITE].any)
            simt_fault("data race or uninitialised read: shared memory is read before it is written");
        note_word(history, kind, now);
    }
}

}  // namespace

extern "C" {

// Fresh memory reads as NaN or -1. A margin keeps an overrun from landing in the next allocation.
void* simt_allocate(size_t size) {
    void* address = aligned_alloc(ALIGNMENT, (size / ALIGNMENT + 2) * ALIGNMENT);
    allocations[uintptr_t(address)] = size;
    return memset(address, 0xff, size);
}

void simt_free(void* address) {
    allocations.erase(uintptr_t(address));
    free(address);
}

void simt_begin_checks(const void* kernel, bool enabled) {
    checking = enabled;
    if (!enabled) return;
    Dl_info place;
    module_base = dladdr(kernel, &place) ? place.dli_fbase : nullptr;
    global_words = {};
    shared_words.clear();
}

void simt_note_atomic(const void* address, size_t size) { note(address, size, ATOMIC); }

#define HOOKS(size)                                                                   \
    void __tsan_read##size(void* address) { note(address, size, READ); }              \
    void __tsan_write##size(void* address) { note(address, size, WRITE); }            \
    void __tsan_volatile_read##size(void* address) { note(address, size, ATOMIC); }   \
    void __tsan_volatile_write##size(void* address) { note(address, size, ATOMIC); }
HOOKS(1) HOOKS(2) HOOKS(4) HOOKS(8) HOOKS(16)
void __tsan_read_range(void* address, size_t size) { note(address, size, READ); }
void __tsan_write_range(void* address, size_t size) { note(address, size, WRITE); }
void __tsan_init() {}
void __ubsan_handle_out_of_bounds(void*, void*) { simt_fault("out-of-bounds index into a fixed array"); }
}
