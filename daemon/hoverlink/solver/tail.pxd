cimport cython

cdef double PEAK, ROOT_HALF, FAR

cdef double mills_ratio(double z) noexcept

@cython.freelist(4)
cdef class Tail:
    cdef double f, scale, loss, rate

    cdef void assess(self, double f) noexcept
    cdef double steepness(self) noexcept
    cdef double cost(self) noexcept
