"""A flight that spans several numbered files."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from hoverlink.base.text_files import naming
from hoverlink.navigator.trace import Gap, Step
from hoverlink.runtime.recording.mcap_file import read_recording
from hoverlink_protocol import Invalid


def numbered(path: Path) -> tuple[Path, int]:
    """The series that a file belongs to, and its number: flight_0002.mcap is flight.mcap's 2."""
    if match := re.fullmatch(r"(.*)_(\d{4,})", path.stem):
        return path.with_stem(match[1]), int(match[2])
    return path, 0


def read_series(paths: Iterable[Path]) -> Iterator[Step | Gap]:
    """Read files in the order in which they were written."""
    expected = None  # the next step's seq, unless a gap has been marked already
    for path in sorted(paths, key=numbered):
        with naming(path):
            try:
                for item in read_recording(path):
                    if isinstance(item, Step) and expected not in (None, item.seq):
                        yield Gap(None, "nothing was recorded between these files")
                    expected = item.seq + 1 if isinstance(item, Step) else None
                    yield item
            except (KeyError, TypeError) as error:
                raise Invalid(f"damaged: a message lacks a field ({error})") from None
