// Rows as a user gives them, of shape (n, d): the bits of float32 in `singles`, or else float64 in `doubles`.

#define GIVEN const int* __restrict__ singles, const double* __restrict__ doubles, i64 n, int d

// A float32 as a float64. A cast would flush subnormal numbers to 0.
HELPER double widen(int bits) {
    if (bits & 0x7f800000) return __int_as_float(bits);
    const double magnitude = (bits & 0x7fffff) * 0x1p-149;
    return bits < 0 ? -magnitude : magnitude;
}

HELPER double value_at(GIVEN, i64 row, int feature) {
    return singles ? widen(singles[row * d + feature]) : doubles[row * d + feature];
}
