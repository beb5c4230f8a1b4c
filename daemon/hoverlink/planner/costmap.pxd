cimport cython

from hoverlink.channel.margin_table cimport MarginTable
from hoverlink.channel.terrain_loss cimport Antenna
from hoverlink.planner.envelope cimport AltitudeEnvelope, Corridor

cdef double HOPELESS_DB, ALIKE_DB, CHECK_M, CLOSED

@cython.final
cdef class Costmap:
    cdef AltitudeEnvelope envelope
    cdef Antenna controller
    cdef MarginTable table
    cdef double enough_db, coarseness, west_m, south_m
    cdef readonly double spacing_m
    cdef readonly int rows, columns, cells
    cdef double[::1] zs, snrs1_db, fixed_costs, outages, away
    cdef signed char[::1] roomy

    cpdef double x(self, int cell) noexcept
    cpdef double y(self, int cell) noexcept
    cpdef int cell_at(self, double x, double y) noexcept
    cpdef void centre_on(self, double x, double y)
    @cython.locals(row=int, cell=int)
    cpdef void open_cells(self, Corridor corridor, double min_z, double drop_m, double reach)
    cpdef void mark_blind_spot(self, double x, double y, double radius_m)
    cdef bint joined(self, int one, int other) noexcept
    cpdef double margin_db(self, Antenna robot, int cell)
    cpdef void add_costs(self, double[::1] costs, Antenna robot, double chance, double reach, int phase)
    cdef int sample_for(self, int cell, int phase) noexcept
    cpdef void add_corridor_costs(self, double[::1] costs, Corridor corridor)
    cpdef void lower_margins(self, double[::1] margins_db, Antenna robot, Corridor corridor)
