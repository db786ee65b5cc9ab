// One warp's passes over a range of rows, with a row in each lane. CPU twin: cpu_fallback.rows.
// All lanes call a pass with the same arguments, and get the same result.
//
// X (d, n) holds one column after another, and order (n) the user's row at each position. A row
// stands for multiplicity[row], or for 1 if that is null. A split moves rows through the spare arrays.

#define ROWS double* X, int* order, double* spare, int* spare_order, const i64* __restrict__ multiplicity, i64 n, int d
#define THE_ROWS Rows{X, order, spare, spare_order, multiplicity, n, d}

struct Range {
    i64 begin, end;
};

// The farthest row so far; the lexicographically least on a tie.
struct Farthest {
    i64 squared = -1;  // The bits of its squared distance.
    i64 position = 0;
};

struct Tally {
    i64 sum;
    Farthest farthest;
};

// How a range of at most 1,024 rows falls between two pivots.
struct Sides {
    unsigned joins_alpha;  // A bit for each of this lane's rows.
    int alpha_size;
    i64 alpha_mass, alpha_reach, beta_reach;  // A reach is the bits of a squared distance.
};

struct Rows {
    double* X;
    int* order;
    double* spare;
    int* spare_order;
    const i64* multiplicity;
    i64 n;
    int d;

    HELPER double at(i64 position, int feature) const { return X[feature * n + position]; }
    HELPER i64 times(i64 position) const { return multiplicity ? multiplicity[order[position]] : 1; }

    HELPER void copy_row(i64 position, double* row) const {
        for (int feature = lane_number(); feature < d; feature += WARP) row[feature] = at(position, feature);
    }

    HELPER bool precedes(i64 position, i64 other) const {
        int feature = 0;
        while (feature < d - 1 && at(position, feature) == at(other, feature)) ++feature;
        return at(position, feature) < at(other, feature);
    }

    HELPER void offer(Farthest& best, i64 squared, i64 position) const {
        if (squared > best.squared || (squared == best.squared && squared >= 0 && precedes(position, best.position)))
            best = {squared, position};
    }

    HELPER Farthest farthest_in_warp(Farthest own) const {
        Farthest best;
        const i64 largest = warp_max(own.squared);
        for (unsigned tied = __ballot_sync(ALL_LANES, own.squared == largest); tied != 0; tied &= tied - 1)
            offer(best, largest, __shfl_sync(ALL_LANES, own.position, __ffs(tied) - 1));
        return best;
    }

    // Hands each feature's scaled sum of row - anchor, or of its square, to `keep`, in one lane.
    template <class Keep>
    HELPER void sum_offsets(Range range, const double* anchor, double scale, bool squared, Keep keep) const {
        // A few rows would leave most lanes idle, so each lane then takes whole features.
        const bool by_feature = range.end - range.begin <= min(d, WARP) + 4;
        const int first_row = by_feature ? 0 : lane_number(), row_step = by_feature ? 1 : WARP;
        for (int feature = by_feature ? lane_number() : 0; feature < d; feature += WARP / row_step) {
            const double origin = anchor[feature];
            i64 sum = 0;
            for (i64 position = range.begin + first_row; position < range.end; position += row_step) {
                const double offset = at(position, feature) - origin;
                sum += (i64)((squared ? square(offset) : offset) * scale) * times(position);
            }
            if (!by_feature) sum = warp_sum(sum);
            if (first_row == 0) keep(feature, sum);
        }
    }

    // The scaled sum of distances to the centre, and the row farthest from it.
    HELPER Tally sum_distances(Range range, const double* anchor, const double* offset, double scale) const {
        Tally own{};
        for (i64 position = range.begin + lane_number(); position < range.end; position += WARP) {
            double to_center = 0;
            for (int feature = 0; feature < d; ++feature)
                to_center += square((at(position, feature) - anchor[feature]) - offset[feature]);
            own.sum += (i64)(sqrt(to_center) * scale) * times(position);
            offer(own.farthest, to_bits(to_center), position);
        }
        return {warp_sum(own.sum), farthest_in_warp(own.farthest)};
    }

    // The count of rows within squared distance `limit` of the centre, and the row farthest from alpha.
    HELPER Tally cover(Range range, const double* anchor, const double* offset, double limit, const double* alpha) const {
        Tally own{};
        for (i64 position = range.begin + lane_number(); position < range.end; position += WARP) {
            double to_center = 0, to_alpha = 0;
            for (int feature = 0; feature < d; ++feature) {
                const double value = at(position, feature);
                to_center += square((value - anchor[feature]) - offset[feature]);
                to_alpha += square(value - alpha[feature]);
            }
            if (to_center <= limit) own.sum += times(position);
            offer(own.farthest, to_bits(to_alpha), position);
        }
        return {warp_sum(own.sum), farthest_in_warp(own.farthest)};
    }

    HELPER Sides choose_sides(Range range, const double* alpha, const double* beta) const {
        Sides own{};
        unsigned bit = 1;
        for (i64 position = range.begin + lane_number(); position < range.end; position += WARP, bit <<= 1) {
            double to_alpha = 0, to_beta = 0;
            for (int feature = 0; feature < d; ++feature) {
                const double value = at(position, feature);
                to_alpha += square(value - alpha[feature]);
                to_beta += square(value - beta[feature]);
            }
            if (to_bits(to_alpha) <= to_bits(to_beta)) {
                own.joins_alpha |= bit;
                own.alpha_mass += times(position);
                own.alpha_reach = max(own.alpha_reach, to_bits(to_alpha));
            } else {
                own.beta_reach = max(own.beta_reach, to_bits(to_beta));
            }
        }
        const int size = warp_sum(__popc(own.joins_alpha));
        const i64 mass = multiplicity ? warp_sum(own.alpha_mass) : size;
        return {own.joins_alpha, size, mass, warp_max(own.alpha_reach), warp_max(own.beta_reach)};
    }

    // Writes alpha's rows to the spare arrays from position `front` on, and beta's from `back` on.
    HELPER void scatter(Range range, unsigned joins_alpha, i64 front, i64 back) const {
        for (i64 position = range.begin + lane_number(); position - lane_number() < range.end; position += WARP) {
            const unsigned alphas = __ballot_sync(ALL_LANES, joins_alpha & 1);
            const i64 target = joins_alpha & 1 ? front + lanes_before(alphas) : back + lanes_before(~alphas);
            if (position < range.end) {
                for (int feature = 0; feature < d; ++feature) spare[feature * n + target] = at(position, feature);
                spare_order[target] = order[position];
            }
            front += __popc(alphas);
            back += __popc(~alphas);
            joins_alpha >>= 1;
        }
    }

    HELPER void copy_back(Range range) const {
        for (i64 position = range.begin + lane_number(); position < range.end; position += WARP) {
            for (int feature = 0; feature < d; ++feature) X[feature * n + position] = spare[feature * n + position];
            order[position] = spare_order[position];
        }
        __syncwarp();
    }
};

// What the warps that share a ball's split add up. It starts at 0.
struct Split {
    i64 alpha_size, beta_size, alpha_mass, alpha_reach, beta_reach;

    // Splits one part of the ball into the spare arrays: alpha's rows fill it from the front.
    HELPER void add(const Rows& rows, Range ball, Range part, const double* alpha, const double* beta) {
        const Sides sides = rows.choose_sides(part, alpha, beta);
        const i64 betas = part.end - part.begin - sides.alpha_size;
        i64 front = 0, back = 0;
        if (lane_number() == 0) {
            front = ball.begin + add_to(&alpha_size, sides.alpha_size);
            back = ball.end - add_to(&beta_size, betas) - betas;
            add_to(&alpha_mass, sides.alpha_mass);
            atomicMax(&alpha_reach, sides.alpha_reach);
            atomicMax(&beta_reach, sides.beta_reach);
        }
        rows.scatter(part, sides.joins_alpha, __shfl_sync(ALL_LANES, front, 0), __shfl_sync(ALL_LANES, back, 0));
    }
};

// Work goes to the blocks in turn, so that a little of it still spreads over the device.
HELPER i64 first_task() { return (i64)warp_in_block() * gridDim.x + blockIdx.x; }
HELPER i64 task_step() { return (i64)WARPS * gridDim.x; }
