cimport cython

from hoverlink.solver.minorant cimport Minorant
from hoverlink.solver.model cimport Hop, Relay
from hoverlink.solver.proof cimport Station
from hoverlink.solver.search cimport Search

cdef long MOST_EVALUATIONS
cdef double HOPELESS

@cython.final
cdef class ScatterProof:
    cdef Search search
    cdef Relay relay
    cdef Minorant first, second
    cdef double gap, enough, log_enough, low, high

    cdef void aim(self) noexcept
    cdef Station station(self, double x)
    cdef bint clears(
        self, Station left, Station middle, Station right, double m_low, double m_high
    ) noexcept
    cdef bint explore(self, Station left, Station right, double m_low, double m_high, double guess)
