"""Finding elevation files and checking them, without NumPy: the daemon does it at start-up."""

import importlib.util
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple

from hoverlink.base.text_files import naming
from hoverlink_protocol.fields import Invalid

SIDES = {2 * side * side: side for side in (1201, 3601)}  # by size: 3 and 1 arc seconds
MAX_ZIP_BYTES = 2 * max(SIDES)
UNPACKED_BY_CHECK = 2 * max(SIDES)  # bytes, so that a folder of tiles does not delay a start
TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_CORNER = re.compile(r"([NS])(\d\d)([EW])(\d\d\d)(?!\d)", re.IGNORECASE)
_TILES, _TIFFS = (".hgt", ".hgt.zip"), (".tif", ".tiff")
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, UnicodeError)


class Tile(NamedTuple):
    """An SRTM tile: one degree square, in rows from the north, of big-endian 16-bit metres."""

    path: Path
    member: str | None  # its name in a zip file
    south_deg: int
    west_deg: int
    side: int

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """A zipped tile is read to its end afterwards, since only there does damage show."""
        with naming(self.path):
            if self.member is None:
                with self.path.open("rb") as file:
                    yield file
                return
            with _archive(self.path) as archive, archive.open(self.member) as member:
                yield member
                while member.read(1 << 20):
                    pass


def check_files(files: Iterable[str | Path]) -> None:
    """Raise `Invalid`, with the file's name, for one that is missing, damaged or oversize.

    Damage deep in a GeoTIFF, or in a later one of many zip files, shows only when it is read.
    """
    unpacked = 0
    for found in find(files):
        if isinstance(found, Tile) and found.member and unpacked < UNPACKED_BY_CHECK:
            with found.open():
                unpacked += 2 * found.side**2


def find(files: Iterable[str | Path]) -> Iterator[Tile | Path]:
    """Each SRTM tile, and the path of each GeoTIFF. Only their headers are read."""
    for given in map(Path, files):
        with naming(given):
            paths = _within(given) if given.is_dir() else [given]
        for path in paths:
            with naming(path):
                found = _identify(path)
            yield found


def _within(folder: Path) -> list[Path]:
    paths = sorted(
        Path(parent, name)
        for parent, _, names in os.walk(folder)
        for name in names
        if name.lower().endswith(_TILES + _TIFFS) and not name.startswith(".")
    )
    if not paths:
        raise Invalid("the folder holds no .hgt, .hgt.zip or .tif file")
    return paths


def _identify(path: Path) -> Tile | Path:
    size, suffix = path.stat().st_size, path.suffix.lower()
    if not path.is_file():  # a pipe or a device would block
        raise Invalid("not an ordinary file")
    if suffix == ".zip":
        return _zipped(path, size)
    with path.open("rb") as file:
        mark = file.read(4)
    if suffix == ".hgt":
        return _tile(path, None, size)
    if mark not in TIFF_MARKS:
        raise Invalid("not an elevation file: expected SRTM .hgt or .hgt.zip, or a GeoTIFF")
    if not importlib.util.find_spec("rasterio"):
        raise Invalid('a GeoTIFF needs rasterio: run `pip install ".[terrain]"` in the checkout')
    return path


def _zipped(path: Path, size: int) -> Tile:
    if size > MAX_ZIP_BYTES:
        raise Invalid(f"{size} bytes is too large for a zipped tile: the limit is {MAX_ZIP_BYTES}")
    with _archive(path) as archive:
        members = [
            member
            for member in archive.infolist()
            if member.filename.lower().endswith(".hgt")
            and not Path(member.filename).name.startswith(".")  # macOS adds these
        ]
    if len(members) != 1:
        raise Invalid(f"holds {len(members)} .hgt files: expected one")
    return _tile(path, members[0].filename, members[0].file_size)


def _tile(path: Path, member: str | None, size: int) -> Tile:
    if size not in SIDES:
        fault = "too large" if size > max(SIDES) else "damaged or cut short"
        raise Invalid(f"{fault}: {size} bytes, where an SRTM tile has {min(SIDES)} or {max(SIDES)}")
    corner = _CORNER.search(Path(member or "").name) or _CORNER.search(path.name)
    if corner:
        south_deg = int(corner[2]) * (-1 if corner[1] in "Ss" else 1)
        west_deg = int(corner[4]) * (-1 if corner[3] in "Ww" else 1)
        if -90 <= south_deg < 90 and -180 <= west_deg < 180:
            return Tile(path, member, south_deg, west_deg, SIDES[size])
    raise Invalid("a tile's name must give its south-west corner, as N49E011.hgt does")


@contextmanager
def _archive(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except (*_ZIP_FAULTS, KeyError) as error:
        raise Invalid(f"the zip file is damaged: {error}") from None
