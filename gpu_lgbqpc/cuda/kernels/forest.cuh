// A union-find forest that all threads share. leader holds 1 + an item's parent, or 0 for a root.

// The root so far of `item`'s tree. It halves the path on the way.
HELPER int top_of(int* leader, int item) {
    for (int next = current(leader + item); next > 0; next = current(leader + item)) {
        const int onward = current(leader + next - 1);
        if (onward > 0) publish(leader + item, onward);
        item = next - 1;
    }
    return item;
}
