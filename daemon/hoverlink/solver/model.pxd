cimport cython

cdef double LN_2, LN_10, PEAK, ROOT_HALF, FAR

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
    cdef double gain, ground_x, offset2, half_exponent, nats
    cdef double u, spread, bend, t, u_by_db, u_by_x
    cdef double f_by_m, f_by_u, weight

    cdef void set_up(
        self, double gain_db, double ground_x, double offset, double exponent, double bits
    ) noexcept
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
