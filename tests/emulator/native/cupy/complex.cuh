// Stands in for CuPy's header, which needs CUDA's. It only lets CuPy's preambles parse.
#pragma once

template <class T> struct complex {
    T re, im;
    complex(T re = 0, T im = 0) : re(re), im(im) {}
    T real() const { return re; }
    T imag() const { return im; }
};
