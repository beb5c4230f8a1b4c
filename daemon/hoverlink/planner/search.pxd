cimport cython

from hoverlink.channel.margin_table cimport MarginTable
from hoverlink.channel.terrain_loss cimport Antenna
from hoverlink.planner.envelope cimport AltitudeEnvelope, Corridor

cdef int COARSE, FINE, PEAKS
cdef double PROMISING_DB, FINEST_M, WORTHWHILE_DB, NOTHING

@cython.final
cdef class Objective:
    cdef readonly AltitudeEnvelope envelope
    cdef Corridor corridor
    cdef Antenna controller, robot
    cdef MarginTable table
    cdef object barred
    cdef double min_z
    cdef readonly double x, y, z

    cpdef double bound(self, double x, double y)
    cpdef double at(self, double x, double y, double drop_m, double bar_db)

cdef list _spread(double low, double high, int count)
cdef object _within_bound(Objective objective, object area, double bar_db)
@cython.locals(margin_db=double)
cdef list _peaks(Objective objective, object area, int side, double best_db, double slack_db)
@cython.locals(
    x_min=double, x_max=double, y_min=double, y_max=double, to_x=double, to_y=double,
    drop_m=double, to_drop_m=double, reach=int, i=int, j=int,
)
cdef object _climb(Objective objective, object area, double x, double y, double step_m)
