cimport cython

cdef double SWITCH, JUMP, JUMP_DB2, FIRST_GAP_S, NEGLIGIBLE, CONVINCING, EXACT, GRAIN_DB2, DOUBTFUL

cdef double density(double miss, double variance) noexcept

@cython.final
cdef class KalmanModel:
    cdef readonly double noise2, wander2, prior
    cdef bint exact
    cdef public double weight, mean, variance, rival_mean, rival_variance, odds

    cdef void update(self, double level, double elapsed_s) noexcept

@cython.final
cdef class ImmFilter:
    cdef readonly list guesses
    cdef public double at, gap_s
    cdef public long count
    cdef readonly double mean, variance, noise2, wander2

    cpdef void add(self, double level, double now) noexcept
    cpdef void shift(self, double change) noexcept
    cpdef void summarise(self) noexcept
    cpdef double spread(self, double now) noexcept
