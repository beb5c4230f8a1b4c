cimport cython

cdef int WIDEST_DB

@cython.final
cdef class MarginTable:
    cdef object exact
    cdef double[::1] table

    cdef inline double entry(self, int index)
    cpdef double margin_db(self, double snr1_db, double snr2_db)
