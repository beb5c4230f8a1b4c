cimport cython

from hoverlink.planner.band cimport Band
from hoverlink.planner.loss cimport Antenna

cdef int WIDEST_DB
cdef double NOTHING, DROP_DB_PER_M, AMPLE_DB

cpdef double worth_db(double margin_db, double drop_m) noexcept

@cython.final
cdef class Curve:
    cdef object exact
    cdef double[::1] table

    cdef inline double entry(self, int index)
    cpdef double margin_db(self, double snr1_db, double snr2_db)

@cython.final
cdef class Scores:
    cdef readonly Band band
    cdef Antenna controller, robot
    cdef Curve curve
    cdef object barred
    cdef double min_z
    cdef readonly double z

    cpdef double bound(self, double x, double y)
    cpdef double at(self, double x, double y, double drop_m, double bar_db)
