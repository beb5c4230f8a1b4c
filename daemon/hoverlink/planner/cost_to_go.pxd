cimport cython

from hoverlink.planner.costmap cimport Costmap

cdef double NEAR_CELLS, AHEAD_CELLS, NEVER, UNKNOWN

cpdef double reach_at(double step) noexcept

@cython.final
cdef class CostToGo:
    cdef readonly Costmap costmap
    cdef readonly int steps, steps_left
    cdef readonly double step_s
    cdef double speed_m_s, climb_m_s, next_step
    cdef int next_cell
    cdef double[::1] staying, least, durations, travel_costs
    cdef int[::1] offsets

    @cython.locals(there=int, back=int, seconds=double)
    cdef void join(self, int cell, int way) noexcept
    cpdef void end_with(self, double[::1] costs, double weight)
    @cython.locals(cell=int)
    cpdef object layer_for(self, Costmap costmap, double step)
    @cython.locals(row=int, cell=int)
    cpdef void step_back(self, double[::1] costs, double weight)
    cdef inline double stay_cost(self, int cell, double step) noexcept
    cpdef double least_cost(self, int cell, double step) noexcept
    cdef inline double by_way_of(self, int cell, int other, double step, double then) noexcept
    @cython.locals(way=int)
    cdef double choose(self, int cell, double step) noexcept
    cpdef list flight_from(self, int cell, double step)
    @cython.locals(cell=int)
    cpdef list flight(self, int bound_for)
    cdef bint adjoins(self, int cell, int other) noexcept
