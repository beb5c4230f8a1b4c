import numpy as np
import pytest

from hoverlink.maps.terrain.landscape import Landscape
from tests.bridges.mock_doodle import certificates, radio  # noqa: F401
from tests.bridges.simulator_rig import pilot, station  # noqa: F401
from tests.support import HOME


@pytest.fixture(scope="session")
def ridge(tmp_path_factory):
    """A `[terrain]` that is level, but for a ridge of 70 m to the east of home."""

    def shape(east_m, north_m):
        return np.interp(east_m, [70, 140, 300, 370], [0, 70, 70, 0]) + HOME["alt_msl_m"]

    landscape = Landscape(shape, HOME["lat_deg"], HOME["lon_deg"], 3000, arc_seconds=3)
    return {"files": [str(path) for path in landscape.write(tmp_path_factory.mktemp("ridge"))]}
