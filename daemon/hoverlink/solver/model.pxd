cimport cython

from hoverlink.solver.saddle cimport Saddle
from hoverlink.solver.tail cimport Tail

cdef double LN_2, LN_10, SADDLE_ERROR

cpdef double to_log10_error(double cost) noexcept
cpdef double to_cost(double log10_error) noexcept

@cython.final
@cython.no_gc
cdef class Hop(Tail):
    cdef double gain, ground_x, offset2, half_exponent, nats, overhead, sigma, wide_share
    cdef Saddle saddle
    cdef double s, share, u, spread, bend, t, u_by_db, u_by_x
    cdef double peak, wide_peak, wide_loss
    cdef double m, f_by_m, f_by_u, weight

    cdef void set_up(
        self, double gain_db, double ground_x, double offset, double exponent, double bits
    ) noexcept
    cdef void scatter(self, double scatter_db, double wide_share) noexcept
    cdef void place(self, double x) noexcept
    cdef void send(self, double symbols) noexcept
    cdef void average(self) noexcept
    cdef void add_wide(self) noexcept
    cdef double f_by_t(self) noexcept

@cython.final
@cython.no_gc
cdef class Relay:
    cdef readonly Hop up, down
    cdef readonly double distance, symbols, m_low, m_high, m_step, x, m, cost
    cdef readonly bint scattered
    cdef readonly long work, price

    cpdef void set_modem(self, double m_low, double m_high, double m_step, double overhead) noexcept
    cpdef double doubt(self) noexcept
    cpdef double nearest(self, double m1) noexcept
    cdef void place(self, double x) noexcept
    cdef void split(self, double m) noexcept
    cdef void send(self, double m) noexcept
    cdef void weigh(self) noexcept
    cpdef double log10_error(self, double x, double m) noexcept
