// The arithmetic by ball between the passes over rows, which CuPy would spread over fifty launches.
// CPU twin: gpu_lgbqpc.balls.division. Children come in pairs, alpha's first.
// Launch: a thread for each entry of the arrays with d columns. Feature 0 also does the scalars.

// read_parents: the ranges and pivots of m nodes of the table.
KERNEL read_parents(const i64* __restrict__ parents, i64 m, int d, const i64* __restrict__ table_start,
                    const i64* __restrict__ table_size, const double* __restrict__ table_alpha,
                    const double* __restrict__ table_beta, i64* __restrict__ start, i64* __restrict__ size,
                    double* __restrict__ alpha, double* __restrict__ beta) {
    const i64 entry = thread_number(), ball = entry / d;
    if (ball >= m) return;
    const i64 node = parents[ball], feature = entry % d;
    alpha[entry] = table_alpha[node * d + feature];
    beta[entry] = table_beta[node * d + feature];
    if (feature > 0) return;
    start[ball] = table_start[node];
    size[ball] = table_size[node];
}

// The exponent that frexp gives a positive normal number.
HELPER int exponent_of(double value) { return (int)(to_bits(value) >> 52) - 1022; }

// start_children: the 2m children's ranges, flat offsets (2m + 1), anchors, scales and divisors.
// A ball of equal rows gets an infinite divisor, and so an offset and a radius of exactly 0.
KERNEL start_children(const i64* __restrict__ parent_first, const i64* __restrict__ parent_start,
                      const double* __restrict__ alpha, const double* __restrict__ beta,
                      const i64* __restrict__ alpha_size, const double* __restrict__ reach, i64 m, int d,
                      double least_reach, int sum_bits, i64* __restrict__ first, i64* __restrict__ start,
                      i64* __restrict__ size, i64* __restrict__ mass, double* __restrict__ anchor,
                      double* __restrict__ scale, double* __restrict__ divisor) {
    const i64 entry = thread_number(), child = entry / d, parent = child / 2;
    if (parent >= m) return;
    const bool is_beta = child % 2;
    anchor[entry] = (is_beta ? beta : alpha)[parent * d + entry % d];
    if (entry % d > 0) return;
    const i64 skipped = is_beta ? alpha_size[parent] : 0;
    const i64 count = is_beta ? parent_first[parent + 1] - parent_first[parent] - skipped : alpha_size[parent];
    if (child == 0) first[0] = 0;
    first[child + 1] = parent_first[parent] + skipped + count;
    start[child] = parent_start[parent] + skipped;
    size[child] = mass[child] = count;
    const int reach_bits = (exponent_of(fmax(reach[child], least_reach)) + 1) >> 1;
    const double factor = power_of_two(sum_bits - exponent_of((double)count) - reach_bits);
    scale[child] = factor;
    divisor[child] = reach[child] < least_reach ? infinity() : count * factor;
}

// find_radii: each child's mean radius, and the squared distance within which rows are covered.
// Launch: a thread for each child.
KERNEL find_radii(const i64* __restrict__ totals, const double* __restrict__ divisor, i64 count,
                  double slack, double* __restrict__ radius, double* __restrict__ limit) {
    const i64 child = thread_number();
    if (child >= count) return;
    radius[child] = totals[child] / divisor[child];
    limit[child] = divisor[child] == infinity() ? infinity() : square(radius[child] * slack);
}

// finish_children: the columns of the table that no earlier kernel wrote in place.
// Needs: center holds the anchors.
KERNEL finish_children(const double* __restrict__ offset, const double* __restrict__ divisor,
                       const double* __restrict__ largest, const i64* __restrict__ covered,
                       const double* __restrict__ found_alpha, const double* __restrict__ found_beta,
                       i64 count, int d, i64* __restrict__ coverage, double* __restrict__ max_radius,
                       double* __restrict__ center, double* __restrict__ alpha, double* __restrict__ beta) {
    const i64 entry = thread_number(), child = entry / d;
    if (child >= count) return;
    center[entry] += offset[entry];
    alpha[entry] = found_alpha[entry];
    beta[entry] = found_beta[entry];
    if (entry % d > 0) return;
    coverage[child] = covered[child];
    max_radius[child] = divisor[child] == infinity() ? 0.0 : sqrt(largest[child]);
}
