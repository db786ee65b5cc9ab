// Stands in for CuPy's header, which needs CUDA's. It holds 16 bits and converts through float.
#pragma once

class float16 {
#if defined(__aarch64__)
    __fp16 value;
#elif defined(__FLT16_MAX__)
    _Float16 value;
#else
    float value;  // Before GCC 12 preambles parse, and float16 arrays do not work.
#endif

public:
    float16(float from = 0) : value(from) {}
    operator float() const { return value; }
};
