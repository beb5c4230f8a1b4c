import re

from hoverlink_protocol.link import LINK, POINT
from tests.support import ROOT


def test_manual_states_every_limit():
    manual = (ROOT / "docs" / "link.md").read_text()
    for name, kind in (LINK.kinds | POINT.kinds).items():
        if kind is not POINT:
            row = f"`{name}`.*" + re.escape(f"| {kind.low:.10g} to {kind.high:.10g} |")
            assert re.search(row, manual), name
