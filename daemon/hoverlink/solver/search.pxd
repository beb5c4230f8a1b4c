cimport cython

from hoverlink.solver.model cimport Hop, Relay

cdef double NEGLIGIBLE

@cython.final
cdef class Search:
    cdef Relay relay
    cdef double x_low, x_high, m_low, m_high, cost
    cdef long limit
    cdef readonly double x, m

    cdef bint spent(self) noexcept
    cdef bint keep(self) noexcept
    cdef void choose_position(self, double m, double guess) noexcept
    cdef void try_position(self, double x, double guess) noexcept
    cdef void perturb(self, double step) noexcept
    cpdef void cold(self) noexcept
    cpdef void warm(self, double x, double m) noexcept
    cpdef double log10_error(self) noexcept
