cimport cython

from hoverlink.solver.model cimport Hop, Relay
from hoverlink.solver.search cimport Search
from hoverlink.solver.tail cimport Tail

cdef double GAP

@cython.final
cdef class Proof:
    cdef Search search
    cdef Relay relay
    cdef double enough

    cdef void aim(self) noexcept
    cdef double explore(
        self, Station left, Station right, double m_low, double m_high, double guess, double known
    )

@cython.final
@cython.freelist(64)
cdef class Station:
    cdef double x, t1, t2

cdef Station station(Relay relay, double x)
cdef double corner_cost(
    Relay relay, double x_low, double x_high, double m_low, double m_high
) noexcept
cdef double chord_fall(
    double distance, double left_x, double right_x, double start, double lost, double gained
) noexcept
cdef double to_log10_bound(double cost) noexcept
cdef double bound(Relay relay, double fall) noexcept
cdef double fall_by_position(Relay relay, Station left, Station right) noexcept
