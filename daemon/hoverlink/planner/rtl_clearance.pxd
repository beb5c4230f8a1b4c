cimport cython

from hoverlink.maps.terrain.patch cimport Patch

cdef int RINGS, RAYS
cdef double FINEST_M, STEP_M, CLEAR_M, UNBOUNDED, TURN

@cython.final
cdef class CrestFan:
    cdef Patch patch
    cdef double x, y, least_z, climb_m, base_z, cone_slope, ceiling_z, ring_m
    cdef bint laid
    cdef float[:, ::1] crests
    cdef int[::1] followed

    cdef inline double away_m(self, double x, double y) noexcept
    @cython.locals(ray=int)
    cdef double crest(self, double x, double y, double reach_m) except? -1
    @cython.locals(at=int)
    cdef inline double along(self, int ray, int ring) noexcept
    @cython.locals(step=int)
    cdef double exact_crest(self, double x, double y) noexcept
    cdef inline double lowest(self, double crest, double away_m) noexcept

@cython.final
cdef class RtlClearance:
    cdef Patch patch
    cdef list fans

    cpdef double lowest(self, double x, double y, double reach_m, bint exact) except? -1
    cpdef bint clear_from(self, double x, double y, double z) except -1
    cpdef double needed_m(self, double x, double y, double reach_m) except? -1
    cdef list _taken(self, double x, double y, double reach_m)
