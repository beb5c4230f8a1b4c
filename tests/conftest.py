import tempfile
from contextlib import ExitStack
from functools import cache
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from hoverlink.sim.processes import short_temp

pytest.register_assert_rewrite("tests.flight", "tests.support", "tests.systemd.cases")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=200,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture
def rig():
    from tests.support import Rig

    # Not tmp_path, which can be longer than a socket's path may be.
    with tempfile.TemporaryDirectory(dir=short_temp()) as directory, ExitStack() as stack:
        yield Rig(Path(directory), stack)


@pytest.fixture(scope="session")
def tiles_of(tmp_path_factory):
    """Gives the folder with the map of a shape. Each is written once, and must not be changed."""
    from tests.flight import landscape

    return cache(lambda shape: landscape(shape).write(tmp_path_factory.mktemp("map"))[0].parent)


@pytest.fixture
def fly(tmp_path_factory, tiles_of):
    """Starts a `Flight` over a shape of ground, or with no map."""
    from tests.flight import Flight

    def start(ground=None, **options):
        folder = tmp_path_factory.mktemp("flight")
        return Flight(folder, ground, ground and tiles_of(ground), **options)

    return start


@pytest.fixture(params=["no map", "level"])
def ground(request):
    """Runs a test without a map, and with a level one."""
    from tests.flight import level

    return level if request.param == "level" else None
