cimport cython

from hoverlink.planner.envelope cimport AltitudeEnvelope
from hoverlink.channel.terrain_loss cimport Antenna
from hoverlink.channel.curve cimport Curve

cdef double BLUR_DB, WIDE_DB, WIDE_SHARE, HOPELESS_DB, ALIKE_DB, CHECK_M, CLOSED

cpdef double chance_down(double margin_db) noexcept
cpdef double hop1_risk(double margin_db) noexcept

@cython.final
cdef class Costmap:
    cdef AltitudeEnvelope band
    cdef Antenna controller
    cdef Curve curve
    cdef double corner_x, corner_y, step_x, step_y
    cdef readonly double spacing_m
    cdef readonly int rows, columns, cells
    cdef double[::1] zs, snrs1_db, risks1, downs, away
    cdef signed char[::1] roomy

    cpdef double x(self, int cell) noexcept
    cpdef double y(self, int cell) noexcept
    cpdef double z(self, int cell) noexcept
    cpdef int cell_at(self, double x, double y) noexcept
    cpdef void centre_on(self, double x, double y)
    @cython.locals(x_min=double, x_max=double, y_min=double, y_max=double, row=int, cell=int)
    cpdef void open_cells(self, object area, double min_z, double drop_m, double reach)
    cpdef double altitude(self, double x, double y, double min_z, double drop_m) noexcept
    cdef bint joined(self, int one, int other) noexcept
    cpdef double snr1_db(self, double x, double y, double z) noexcept
    cpdef double alone_db(self, double snr_db)
    cpdef double through_db(self, double snr1_db, Antenna robot, double x, double y, double z)
    cpdef double margin_db(self, Antenna robot, int cell)
    cpdef void add_risks(self, double[::1] risks, Antenna robot, double chance, double reach, int share)
    cdef int like(self, int cell, int share) noexcept
    cpdef void lower_margins(self, double[::1] margins_db, Antenna robot)
    cpdef double risk_at(self, Antenna robot, double x, double y, double z)
    cpdef void shun(self, double x, double y, double radius_m)
