cimport cython

from hoverlink.solver.saddle cimport Saddle

cdef double LN_2, LN_10, PEAK, ROOT_HALF, SADDLE_ERROR, FAR

cdef double mills_ratio(double z) noexcept
cpdef double to_log10_error(double cost) noexcept
cpdef double to_cost(double log10_error) noexcept

cdef class Tail:
    cdef double f, scale, loss, rate

    cdef void assess(self, double f) noexcept
    cdef double steepness(self) noexcept
    cdef double cost(self) noexcept

@cython.final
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
    cdef double wide_errors(self) noexcept
    cdef double log_snr(self) noexcept
    cdef long price(self) noexcept
    cdef double f_by_t(self) noexcept

@cython.final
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
    cpdef double log10_error(self, double x, double m) noexcept
