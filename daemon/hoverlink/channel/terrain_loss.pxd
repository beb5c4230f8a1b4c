cimport cython

from hoverlink.maps.terrain.patch cimport Patch

cdef double LIGHT_M_S, BULGE, MAP_ERROR_M, MAP_ERROR_SLOPE, VOID_DB_PER_M, MAX_VOID_DB, WIDENING, STREET_M, EDGE_M

cpdef double curve_m(double from_antenna_m, double to_drone_m) noexcept
cpdef double rise_m(double from_antenna_m, double to_drone_m) noexcept
cpdef double knife_edge_db(double nu) noexcept
cpdef double bullington_db(double nu, double distance_m) noexcept
cpdef double clutter_db(double depth_m, double wavelength_m) noexcept

@cython.final
cdef class Antenna:
    cdef Patch patch
    cdef readonly double x, y, z, wavelength_m, unknown_m
    cdef double gain_db, exponent, step_m, clutter_z, loss_scale, coarseness

    cpdef Antenna coarser(self, double coarseness)
    cpdef double snr_db(self, double x, double y, double z) noexcept
    cpdef double free_snr_db(self, double x, double y, double z) noexcept
    cpdef double loss_db(self, double x, double y, double z) noexcept
    cdef double ground_db(self, double from_z, double x, double y, double z) noexcept
