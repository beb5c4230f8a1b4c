cimport cython

cdef double LN_2, LN_10, LN_ROOT_2PI, ROOT_HALF, FAR

cdef double log_mills(double z) noexcept
cdef double log_loss(double f) noexcept
cpdef double to_log10_error(double cost) noexcept
cpdef double to_cost(double log10_error) noexcept

@cython.final
cdef class Hop:
    cdef double gain, ground_x, offset2, half_exponent, nats
    cdef double u, spread, bend, t, u_by_db, u_by_x
    cdef double f, f_by_m, f_by_u, cost, log_rate, steepness, weight

    cdef void place(self, double x) noexcept
    cdef void send(self, double m) noexcept
    cdef double f_by_t(self) noexcept

@cython.final
cdef class Relay:
    cdef Hop up, down
    cdef readonly double distance, symbols, x, m, cost
    cdef readonly long work

    cdef void place(self, double x) noexcept
    cdef void split(self, double m) noexcept
    cpdef double log10_error(self, double x, double m) noexcept
