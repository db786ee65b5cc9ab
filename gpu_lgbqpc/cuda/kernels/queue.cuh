// The balls that wait to be divided. They stay on the device, so that the host can launch many levels
// without waiting. A ball of more than `tile` rows is large, and has a warp for each tile of them.
//
// `state` is the struct State, and starts at 0 but for the count. Lists have a half for each of two
// levels in turn: small (2, small_room), first_tile (2, large_room) and large (2, large_room) of Large.

#define QUEUE                                                                                          \
    i64* state, i64* small, i64 small_room, i64* large, i64* first_tile, i64 large_room, i64 capacity, \
        int tile, int level
#define THE_QUEUE Queue{(State*)state, small, small_room, (Large*)large, first_tile, large_room, capacity, tile, level}

struct State {
    i64 count;  // Of nodes. It passes the capacity once the table is full.
    // For three levels in turn, so that one can be cleared while another fills. The high half of
    // a large count has the balls, and the low half their tiles.
    i64 n_small[3], n_large[3];
};

struct Large {
    i64 node, arrivals;
    Split split;
    i64 total[2], coverage[2];  // By side.
};

struct Queue {
    State* state;
    i64* small;
    i64 small_room;
    Large* large;
    i64* first_tile;
    i64 large_room, capacity;
    int tile, level;

    HELPER i64 n_small() const { return state->n_small[level % 3]; }
    HELPER i64 small_at(i64 slot) const { return small[level % 2 * small_room + slot]; }
    HELPER i64 n_tiles() const { return state->n_large[level % 3] & 0xffffffff; }

    // Gives a ball its two children's numbers, unless the table is full. One thread calls this.
    HELPER bool admit(const Table& table, i64 node) const {
        const i64 first = add_to(&state->count, 2);
        if (first + 2 > capacity) return false;
        table.child[node] = first;
        return true;
    }

    // Puts an admitted ball on the next level's lists. One thread calls this.
    HELPER void push(const Table& table, i64 node) const {
        const int next = level + 1;
        const i64 size = table.size[node];
        if (size <= tile) {
            small[next % 2 * small_room + add_to(&state->n_small[next % 3], 1)] = node;
            return;
        }
        const i64 before = add_to(&state->n_large[next % 3], (1LL << 32) + (size + tile - 1) / tile);
        const i64 slot = next % 2 * large_room + (before >> 32);
        first_tile[slot] = before & 0xffffffff;
        large[slot] = {node};
    }

    HELPER void offer(const Table& table, i64 node) const {
        if (admit(table, node)) push(table, node);
    }
};
