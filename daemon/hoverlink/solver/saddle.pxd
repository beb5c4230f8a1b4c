cimport cython

cdef double HIGH, CLOSE, FOLDED

@cython.final
@cython.freelist(8)
cdef class Saddle:
    cdef double m, root_m, rate, threshold, slope2
    cdef double f, f1, f2, f3, f_by_m, f1_by_m, f2_by_m
    cdef double peak, mean, mean_by_s, mean_by_m

    cdef void set_code(self, double nats, double m) noexcept
    cdef void visit(self, double y) noexcept
    cdef double approach(self, double s, double variance) noexcept
    cdef void find(self, double s, double sigma) noexcept
