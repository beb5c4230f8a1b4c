cimport cython

from hoverlink.channel.curve cimport Curve
from hoverlink.planner.envelope cimport AltitudeEnvelope
from hoverlink.channel.terrain_loss cimport Antenna

cdef double NOTHING, DROP_DB_PER_M, AMPLE_DB

cpdef double worth_db(double margin_db, double drop_m) noexcept

@cython.final
cdef class Scores:
    cdef readonly AltitudeEnvelope band
    cdef Antenna controller, robot
    cdef Curve curve
    cdef object barred
    cdef double min_z
    cdef readonly double z

    cpdef double bound(self, double x, double y)
    cpdef double at(self, double x, double y, double drop_m, double bar_db)
