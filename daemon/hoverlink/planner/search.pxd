cimport cython

from hoverlink.planner.scores cimport Scores

cdef int COARSE, FINE, PEAKS
cdef double PROMISING_DB, FINEST_M, WORTHWHILE_DB, NOTHING

cdef list _spread(double low, double high, int count)
cdef object _within_bound(Scores scores, object area, double bar_db)
@cython.locals(margin_db=double)
cdef list _peaks(Scores scores, object area, int side, double best_db, double slack_db)
@cython.locals(
    x_min=double, x_max=double, y_min=double, y_max=double, to_x=double, to_y=double,
    drop_m=double, to_drop_m=double, reach=int, i=int, j=int,
)
cdef object _climb(Scores scores, object area, double x, double y, double step_m)
