import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from hoverlink.sim.processes import short_temp

pytest.register_assert_rewrite("tests.support")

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
