// The table of a tree: the columns of gpu_lgbqpc.core.records.Nodes, and each node's first child or 0.

#define TABLE                                                                                          \
    i64* start, i64* size, i64* mass, i64* coverage, double* radius, double* max_radius, double* center, \
        double* alpha, double* beta, i64* child
#define THE_TABLE Table{start, size, mass, coverage, radius, max_radius, center, alpha, beta, child}

struct Table {
    i64 *start, *size, *mass, *coverage;
    double *radius, *max_radius, *center, *alpha, *beta;
    i64* child;
};

// As gpu_lgbqpc.core.records.Limits.
#define LIMITS double max_radius_limit, double radius_limit, double size_limit, double max_rows
#define THE_LIMITS Limits{max_radius_limit, radius_limit, size_limit, max_rows}

struct Limits {
    double max_radius, radius, size, max_rows;

    HELPER bool exceeded_by(const Table& table, i64 node) const {
        const double rows = (double)table.size[node], width = table.max_radius[node];
        const bool is_sparse = table.radius[node] > radius && rows < size;
        return width > 0 && (width > max_radius || is_sparse || rows > max_rows);
    }
};
