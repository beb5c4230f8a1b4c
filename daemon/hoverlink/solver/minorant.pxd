cimport cython

from hoverlink.solver.model cimport Hop

cdef double POWER, REACH

@cython.final
cdef class Minorant:
    cdef readonly double log_error, weight, by_lift, by_m, bend, sway
    cdef bint shift_scatter

    cpdef void fit(self, Hop hop) noexcept
    cdef void add(self, Hop hop, double share, double peak, double sigma) noexcept
    cpdef double gain(self, double delta) noexcept
    cdef double spare(self, double log_limit, double gain) noexcept
    cdef double ceiling(self, double log_limit, double symbols) noexcept
    cdef double sag(self, double low, double high, double symbols) noexcept

cdef double wide_errors(Hop hop) noexcept
cdef double first_root(double bend, double slope, double rise) noexcept
