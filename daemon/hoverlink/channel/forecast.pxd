cimport cython

from hoverlink.channel.tracker cimport ImmFilter

cdef double LONGEST_HOLD_S, FADING_DB2, STEADY_NOISE_DB2, FADING_NOISE_DB2, HORIZON_S
cdef double RECENT, USUAL, RECENT_SHARE, WORST_MISS_DB

@cython.final
cdef class Forecast:
    cdef readonly ImmFilter tracker
    cdef public double level, changed_at, hold_s, predicted, departure, predicted_at
    cdef public long judged
    cdef public double recent2, usual2, drops4, usual, departures2, lasted2, known_noise2
    cdef public double mean, noise2
    cdef public bint fading

    cpdef void add(self, double level, bint repeated, double now) noexcept
    cdef void judge(self, double level) noexcept
    cpdef void shift(self, double change) noexcept
    cpdef void summarise(self) noexcept
    cpdef double spread(self, double now) noexcept
