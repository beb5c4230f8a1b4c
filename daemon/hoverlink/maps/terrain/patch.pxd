cimport cython

cdef double UNKNOWN

@cython.final
cdef class Patch:
    cdef const double[:, :, ::1] layers
    cdef Py_ssize_t last_layer, last_row, last_column
    cdef double origin_row, origin_column, rows_per_m, columns_per_m, convergence
    cdef double x_east, x_north, y_east, y_north
    cdef double row, column
    cdef readonly double spacing_m

    cdef inline void locate(self, double x, double y) noexcept
    cdef inline double between(self, Py_ssize_t layer, double row, double column) noexcept
    cpdef double height(self, double x, double y) noexcept
    cpdef double highest(self, double x, double y, double reach_m) noexcept
