"""Checks the map at start-up, for a process that must not import NumPy.

If the files have to be opened, this module is run in a child process to do that.
"""

import json
import subprocess
import sys

from hoverlink.base.checked import Struct, dump
from hoverlink.maps.terrain.files import Skipped, Tile, check_files
from hoverlink.maps.terrain.settings import Terrain
from hoverlink_protocol.fields import Invalid


def check_map(terrain: Terrain) -> list[str]:
    """Raise `Invalid` if the map cannot be used. Otherwise return the warnings about it."""
    found = check_files(terrain.files)
    relevant = [one for one in found if not isinstance(one, Skipped) or one.warns]
    corners = {(one.south_deg, one.west_deg) for one in relevant if isinstance(one, Tile)}
    if len(corners) == len(relevant) and not terrain.unit and terrain.sea_level_m is None:
        return []  # SRTM tiles that do not overlap need no further check.
    command = [sys.executable, "-P", "-m", __name__]
    asked = json.dumps(dump(terrain.map))
    child = subprocess.run(command, input=asked, capture_output=True, text=True, check=False)
    if child.returncode:
        cause = child.stderr.strip().rpartition("\n")[2] or f"exit code {child.returncode}"
        raise Invalid(f"terrain.files could not be read: {cause}")
    refusal, warnings = json.loads(child.stdout.splitlines()[-1])
    if refusal:
        raise Invalid(refusal)
    return list(warnings)


def _verdict(terrain: Terrain) -> tuple[str | None, list[str]]:
    from hoverlink.maps.terrain.account import describe
    from hoverlink.maps.terrain.ground import Ground

    try:
        return None, [note.text for note in describe(Ground.of(terrain), {}) if note.warns]
    except Invalid as error:
        return str(error), []


if __name__ == "__main__":
    print(json.dumps(_verdict(Struct(Terrain).check("terrain", json.load(sys.stdin)))))
