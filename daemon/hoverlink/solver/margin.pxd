from hoverlink.solver.model cimport Hop, Relay

cdef double LIMIT_DB

cpdef double margin_db(Relay relay, double x, double log10_target) noexcept
