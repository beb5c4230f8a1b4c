from hoverlink.solver.model cimport Hop, Relay

cdef int MAX_STEPS

cdef double clamp(double value, double low, double high) noexcept
cdef void balance(Relay relay, double guess, double low, double high, double tolerance) noexcept
cdef double newton_step(Relay relay) noexcept
cdef double f_curvature(Hop hop) noexcept
cdef void choose_split(Relay relay, double guess, double low, double high) noexcept
