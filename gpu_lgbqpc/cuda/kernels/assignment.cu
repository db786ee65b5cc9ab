// The steps on each row's state. CPU twin: cpu_fallback.assignment.

// largest_bits: raises largest (1) to the bits of the greatest magnitude. NaN is above infinity.
// Launch: any count of blocks.
KERNEL largest_bits(const double* __restrict__ values, i64 count, i64* largest) {
    i64 own = 0;
    for (i64 at = thread_number(); at < count; at += (i64)gridDim.x * BLOCK)
        own = max(own, to_bits(values[at]) & 0x7fffffffffffffffLL);
    own = warp_max(own);
    if (lane_number() == 0) atomicMax(largest, own);
}

// select_rows: appends to places the rows whose key is on the wanted side of their group's limit.
// Launch: a thread for each row. Needs: count (1) starts at 0. Null groups are all 0.
KERNEL select_rows(const i64* __restrict__ keys, i64 n, const i64* __restrict__ limits,
                   const int* __restrict__ groups, int is_below, i64* count, i64* __restrict__ places) {
    const i64 row = thread_number();
    const bool is_chosen = row < n && (keys[row] <= limits[groups ? groups[row] : 0]) == (is_below != 0);
    const unsigned chosen = __ballot_sync(ALL_LANES, is_chosen);
    if (chosen == 0) return;
    const i64 first = __shfl_sync(ALL_LANES, lane_number() == 0 ? add_to(count, __popc(chosen)) : 0, 0);
    if (is_chosen) places[first + lanes_before(chosen)] = row;
}

// find_keys: found (n), the place of each row's key among n_keys rising ones, or -1.
// Launch: a thread for each row.
KERNEL find_keys(const int* __restrict__ cells, const i64* __restrict__ hashes, i64 n, int hash_bits,
                 const i64* __restrict__ keys, int n_keys, int* __restrict__ found) {
    const i64 row = thread_number();
    if (row >= n) return;
    const i64 wanted = (i64)cells[row] << hash_bits | hashes[row] >> (63 - hash_bits);
    const int place = run_of(keys, n_keys, wanted);
    found[row] = keys[place] == wanted ? place : -1;
}

// count_unassigned: adds to counts the rows of each cell whose ball is -1. Launch: a thread for each row.
KERNEL count_unassigned(const int* __restrict__ balls, const int* __restrict__ cells, i64 n, int* counts) {
    if (thread_number() < n && balls[thread_number()] < 0) atomicAdd(counts + cells[thread_number()], 1);
}

// list_unassigned: those rows, cell by cell. Launch: a thread for each row.
// Needs: offsets sums counts, which this counts down to 0.
KERNEL list_unassigned(const int* __restrict__ balls, const int* __restrict__ cells, i64 n,
                       const i64* __restrict__ offsets, int* counts, i64* __restrict__ order) {
    const i64 row = thread_number();
    if (row < n && balls[row] < 0) order[offsets[cells[row]] + atomicAdd(counts + cells[row], -1) - 1] = row;
}

// keep_nearest: from the lists (m, k) of the distinct rows `places`, their ball, distance and spacing.
// Launch: m threads. Reads: the residuals, as the last column of rows (m, d), unless that is null.
KERNEL keep_nearest(const int* __restrict__ found, const double* __restrict__ distances, i64 m, int k,
                    int counted, const i64* __restrict__ places, const double* __restrict__ rows, int d,
                    double residual_scale, double min_scale, int* __restrict__ ball,
                    double* __restrict__ distance, double* __restrict__ spacing) {
    const i64 query = thread_number();
    if (query >= m) return;
    double squared = 0;
    for (int slot = 0; slot < counted; ++slot) squared += square(distances[query * k + slot]);
    const double residual = rows ? rows[query * d + d - 1] / residual_scale : 0;
    const i64 row = places[query];
    ball[row] = found[query * k];
    distance[row] = distances[query * k];
    spacing[row] = fmax(sqrt(squared / counted + 2 * square(residual)), min_scale);
}

// tally_rows: adds each row to its ball's column of tally (4, p), whose last row has a double's bits.
// Launch: a thread for each row. Null multiplicities are 1.
KERNEL tally_rows(const int* __restrict__ ball, const double* __restrict__ distance, i64 n,
                  const i64* __restrict__ multiplicity, const double* __restrict__ scale,
                  const double* __restrict__ limit, i64 p, i64* tally) {
    const i64 row = thread_number();
    if (row >= n) return;
    const i64 own = ball[row], times = multiplicity ? multiplicity[row] : 1;
    add_to(tally + own, times);
    add_to(tally + p + own, (i64)(distance[row] * scale[own]) * times);
    if (distance[row] <= limit[own]) add_to(tally + 2 * p + own, times);
    atomicMax(tally + 3 * p + own, to_bits(distance[row]));
}

// As core.arithmetic.raised, to the bit.
HELPER double raised(double ratio, double power) {
    const i64 bits = to_bits(fmin(fmax(ratio, 1 / LARGEST_RATIO), LARGEST_RATIO));
    const double fraction = from_bits((bits & ((1LL << 52) - 1)) | 1022LL << 52);
    const double part = (fraction - ROOT_OF_HALF) / (fraction + ROOT_OF_HALF), squared = part * part;
    double series = 1 + squared * (1.0 / 3 + squared * (1.0 / 5 + squared * (1.0 / 7 + squared / 9)));
    const double logarithm = (int)(bits >> 52) - 1022 - 0.5 + part * series * (2 / LN_2);
    const double exponent = fmin(fmax(power * logarithm, -1000.0), 1000.0), whole = rint(exponent);
    const double rest = (exponent - whole) * LN_2;
    series = 1;
    for (int term = 8; term > 0; --term) series = 1 + series * rest / term;
    return series * power_of_two((int)whole);
}

// score_rows: scores (n). Launch: a thread for each row. Reads: floors (p, 2) and usual (p).
KERNEL score_rows(const int* __restrict__ ball, const double* __restrict__ spacing, i64 n,
                  const double* __restrict__ floors, const double* __restrict__ usual, double power,
                  double* __restrict__ scores) {
    const i64 row = thread_number();
    if (row >= n) return;
    const double ratio = fmax(spacing[row], floors[2 * (i64)ball[row] + (spacing[row] > 0)]) / usual[ball[row]];
    scores[row] = power == 1 ? ratio : raised(ratio, power);
}
