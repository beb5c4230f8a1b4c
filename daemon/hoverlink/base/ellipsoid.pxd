cdef double RADIUS_M, E2, RADIAN, NEAR_M

cpdef tuple inverse(double lat1_deg, double lon1_deg, double lat2_deg, double lon2_deg)
cpdef tuple direct(double lat_deg, double lon_deg, double bearing_deg, double distance_m)
