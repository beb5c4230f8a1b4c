cimport cython

from hoverlink.ground.patch cimport Patch

cdef double STRAY, REACH, NARROW_M, UNDER_CEILING_M, BOB_M, CLOSED

@cython.final
cdef class Band:
    cdef readonly Patch patch
    cdef readonly double floor_m, ceiling_m, min_z, max_z, home_x, home_y, range_m

    cpdef bint in_range(self, double x, double y) noexcept
    cpdef double lowest(self, double x, double y, double wider_m) noexcept
    cpdef double top(self, double x, double y) noexcept
    cpdef double bottom(self, double x, double y, double top) noexcept
