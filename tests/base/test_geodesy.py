from geographiclib.geodesic import Geodesic
from hypothesis import given
from hypothesis import strategies as st

from hoverlink.base.geodesy import Line, course


@given(
    st.floats(-90, 90),
    st.floats(-180, 180),
    st.floats(-180, 180),
    st.floats(0, 1000) | st.floats(30_000, 60_000) | st.floats(0, 2e6),
)
def test_agrees_with_geographiclib_to_a_centimetre_anywhere(lat_deg, lon_deg, bearing_deg, range_m):
    start = {"lat_deg": lat_deg, "lon_deg": lon_deg, "alt_msl_m": 0}
    true = Geodesic.WGS84.Direct(lat_deg, lon_deg, bearing_deg, range_m)

    def off_m(lat2, lon2):
        return Geodesic.WGS84.Inverse(true["lat2"], true["lon2"], lat2, lon2)["s12"]

    there = Line(start, bearing_deg).point_at(range_m, 0)
    assert off_m(there["lat_deg"], there["lon_deg"]) < 0.01
    assert -180 <= there["lon_deg"] <= 180
    found_m, found_deg = course(start, {"lat_deg": true["lat2"], "lon_deg": true["lon2"]})
    again = Geodesic.WGS84.Direct(lat_deg, lon_deg, found_deg, found_m)
    assert off_m(again["lat2"], again["lon2"]) < 0.01
