cdef double BLUR_DB, WIDE_BLUR_DB, WIDE_SHARE, BLIND_SPOT_COST, CORRIDOR_COST_PER_M
cdef double TRAVEL_S_PER_M, HEIGHT_DB_PER_M, AMPLE_DB

cpdef double outage(double margin_db) noexcept
cpdef double control_link(double hop1_margin_db) noexcept
cpdef double blind_spot() noexcept
cpdef double outside_corridor(double excess_m) noexcept
cpdef double travel(double length_m) noexcept
cpdef double height_db(double drop_m) noexcept
cpdef double worth_db(double margin_db, double drop_m) noexcept
