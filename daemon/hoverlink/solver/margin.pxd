from hoverlink.solver.model cimport Hop, Relay

cdef double LIMIT_DB

cpdef double margin_db(Relay relay, double x, double log10_target) noexcept
cpdef double margin_at_split(Relay relay, double x, double m1, double log10_target) noexcept
cdef double lose(Relay relay, double x, double log10_target, double m_low, double m_high) noexcept
