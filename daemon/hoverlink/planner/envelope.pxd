cimport cython

from hoverlink.maps.terrain.patch cimport Patch
from hoverlink.planner.rtl_clearance cimport RtlClearance

cdef double STRAY, REACH, PASSING, ROOM, HOVERING_M, NARROW_M, UNDER_CEILING_M, BOB_M, CLOSED, UNBOUNDED

@cython.final
cdef class Outline:
    cdef const double[:, ::1] edges
    cdef Py_ssize_t count
    cdef double x, y, clearance_m

    cpdef bint clear(self, double x, double y, double wanted_m) noexcept

@cython.final
cdef class ZoneCeiling:
    cdef Outline outline
    cdef double height_m
    cdef bint above_ground

@cython.final
cdef class Corridor:
    cdef double x, y, low_m, high_m, east, north

    cpdef double excess_m(self, double x, double y) noexcept

@cython.final
cdef class AltitudeEnvelope:
    cdef readonly Patch patch
    cdef readonly Outline outline
    cdef readonly RtlClearance rtl
    cdef list zone_ceilings
    cdef readonly double floor_m, ceiling_m, min_z, max_z, range_m

    cpdef bint in_range(self, double x, double y) noexcept
    cpdef double lowest(self, double x, double y, double wider_m) noexcept
    cpdef double top(self, double x, double y) noexcept
    cpdef double under_zones(self, double x, double y, double z, double within_m) noexcept
    cpdef double bottom(self, double x, double y, double top) noexcept
    cpdef double hover_z(self, double x, double y, double min_z, double drop_m) noexcept
    cdef double _rtl_floor(self, double x, double y, double wider_m) noexcept
    @cython.locals(i=int, j=int)
    cdef double _least_top(self, double x, double y, double wider_m) noexcept
