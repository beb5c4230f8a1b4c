cimport cython

# These are imported from `tuning`, and held here as C numbers for speed.
cdef double WEIGHT_FLOOR, NEGLIGIBLE_WEIGHT, JUMP_CHANCE, JUMP_DB, JUMP_ODDS, ROUNDING_DB2
cdef double FIRST_INTERVAL_S, MAX_INTERVAL_S, SMOOTHING, FADING_DRIFT_DB2
cdef double NOISE_TOLERANCE, NOISE_TOLERANCE_DB2, MAX_HOLD_S, HELD_CHANGE_DB, HORIZON_S
cdef double SHORT_MEMORY, LONG_MEMORY, SHORT_MEMORY_SHARE, MAX_MISS_DB
cdef long INTERVAL_READINGS

cdef double likelihood(double miss_db, double variance_db2) noexcept

@cython.final
cdef class KalmanModel:
    cdef readonly double noise_db2, drift_db2, prior
    cdef bint exact
    cdef public double weight, mean_db, variance_db2, jump_odds, jump_mean_db, jump_variance_db2

    cdef void update(self, double offset_db, double elapsed_s) noexcept
    cdef void update_jump(self, double offset_db, double just_now) noexcept

@cython.final
cdef class FilterBank:
    cdef readonly list models
    cdef public double updated_at, interval_s
    cdef public long count
    cdef readonly double mean_db, variance_db2, noise_db2, drift_db2

    cpdef void add(self, double offset_db, double now) noexcept
    cpdef void shift(self, double change_db) noexcept
    cdef void combine(self) noexcept
    cpdef double spread_db(self, double now) noexcept

@cython.final
cdef class Forecast:
    cdef readonly FilterBank filter
    cdef public double mean_db, noise_db2
    cdef public bint fading
    cdef public double max_steady_noise_db2, max_fading_noise_db2
    cdef public double last_db, changed_at, hold_s
    cdef public double predicted_db, predicted_at, deviation_db
    cdef public long scored
    cdef public double short_miss_db2, long_miss_db2, drop_db4
    cdef public double average_db, deviation_db2, autocovariance_db2

    cpdef void add(self, double offset_db, bint repeated, double now) noexcept
    cdef void score(self, double offset_db) noexcept
    cdef void predict(self) noexcept
    cpdef void shift(self, double change_db) noexcept
    cpdef double spread_db(self, double now) noexcept
