"""Finds the elevation files in folders and archives, without importing NumPy."""

import importlib.util
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from hoverlink.base.text_files import naming
from hoverlink.maps.terrain import archives
from hoverlink.maps.terrain.archives import StoredFile
from hoverlink.maps.terrain.names import tile_corner
from hoverlink_protocol.fields import Invalid

# A tile's size in bytes gives its samples a side, for 3, 1 and ½ arc seconds.
SIDES = {2 * side * side: side for side in (1201, 3601, 7201)}
# A check unpacks only this many bytes, so that many tiles do not delay a start.
UNPACKED_BY_CHECK = 50_000_000
MAX_FILES = 100_000  # This limits one folder.
MAX_HEADER_BYTES = 1 << 16
TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
TIFFS = (".tif", ".tiff")
# These GDAL drivers may read each kind of file. None follows a reference to another dataset, which
# might be a network address, except VRT and ERS, whose files are checked first.
DRIVERS = {
    **dict.fromkeys((*TIFFS, ".gtif", ".gtiff", ".geotiff"), ("GTiff",)),
    **dict.fromkeys((".dt0", ".dt1", ".dt2"), ("DTED",)),
    **dict.fromkeys((".bil", ".bip", ".bsq", ".flt"), ("EHdr", "ENVI")),
    **dict.fromkeys((".bin", ".dat", ".envi", ".raw"), ("ENVI", "EHdr", "ZMap")),
    **dict.fromkeys((".hf2", ".hfz"), ("HF2",)),
    ".asc": ("AAIGrid", "GRASSASCIIGrid"),
    ".txt": ("AAIGrid",),
    ".dem": ("USGSDEM", "EHdr"),
    ".img": ("HFA", "ENVI"),
    ".adf": ("AIG",),
    ".grd": ("GSAG", "GSBG", "GS7BG", "RRASTER", "NWT_GRD", "AAIGrid", "netCDF"),
    ".nc": ("netCDF",),
    ".gpkg": ("GPKG",),
    ".jp2": ("JP2OpenJPEG",),
    ".sdat": ("SAGA",),
    ".rst": ("RST",),
    ".map": ("PCRaster",),
    ".mpr": ("ILWIS",),
    ".rsw": ("RMF",),
    ".mtw": ("RMF",),
    ".bt": ("BT",),
    ".ter": ("Terragen", "Leveller"),
    ".mem": ("JDEM",),
    ".ace2": ("ACE2",),
    ".sigdem": ("SIGDEM",),
    ".gxf": ("GXF",),
    ".ers": ("ERS",),
    ".xyz": ("XYZ",),
    ".vrt": ("VRT",),
}
_ONLY_OF_GRIDS = (*TIFFS, ".dt0", ".dt1", ".dt2", ".bil", ".flt", ".adf", ".sdat", ".bt", ".vrt")
_CONVERT = "this format is not read: make a GeoTIFF of it"
_UNREAD = {  # These formats may hold heights, so the user is told why they are not read.
    **dict.fromkeys((".7z", ".001", ".rar", ".zst"), "this kind of archive is not read: unpack it"),
    **dict.fromkeys((".las", ".laz"), "a cloud of points: make a surface model of it"),
    **dict.fromkeys((".pix", ".ecw", ".hgts", ".ntf", ".mrf", ".cub", ".mbtiles"), _CONVERT),
}
NOT_ELEVATION = "not an elevation file"


class Tile(NamedTuple):
    """An SRTM tile: one degree square, of big-endian 16-bit metres in rows from the north."""

    stored: StoredFile
    south_deg: int
    west_deg: int
    side: int


class GdalFile(NamedTuple):
    """A file that GDAL must open before more is known about it."""

    stored: StoredFile
    drivers: tuple[str, ...]


class Skipped(NamedTuple):
    stored: StoredFile
    reason: str
    warns: bool = False  # The user is warned if the file may hold heights.


Found = Tile | GdalFile | Skipped


def check_files(files: Iterable[str | Path]) -> list[Found]:
    """Raise `Invalid`, with the file's name, if a file is missing, damaged or too large.

    If there are many packed tiles, damage in the later ones shows only when they are read.
    """
    found, unpacked = [one for given in files for one in find(Path(given))], 0
    for tile in found:
        if isinstance(tile, Tile) and tile.stored.members and unpacked < UNPACKED_BY_CHECK:
            unpacked += tile.stored.measure(max(SIDES))
    return found


def find(given: Path) -> list[Found]:
    """Identify a file, or every file in a folder or an archive, reading little of each."""
    with naming(given):
        paths, unread = _within(given) if given.is_dir() else ([given], [])
    found = [one for path in paths for one in _in_file(path, named=path == given)]
    found += (Skipped(StoredFile(Path(e.filename)), str(e.strerror), warns=True) for e in unread)
    require_heights(given, found)
    return found


def require_heights(given: Path, found: Sequence[object]) -> None:
    """Raise `Invalid` if every file at the given path was skipped."""
    passed = [one for one in found if isinstance(one, Skipped)]
    if len(passed) < len(found):
        return
    with naming(given):
        if passed and passed[0].stored == StoredFile(given):
            expected = ": expected SRTM .hgt, a GeoTIFF or the like, or an archive of them"
            raise Invalid(
                passed[0].reason + (expected if passed[0].reason == NOT_ELEVATION else "")
            )
        holds = "the folder holds no" if given.is_dir() else "holds 0 .hgt files, and no other"
        told = (f"; {one.stored.name.name!r}: {one.reason}" for one in passed)
        telling = [text for text in told if not text.endswith(NOT_ELEVATION)]
        raise Invalid(f"{holds} elevation file{''.join(telling[:2])}")


def unrecognised(stored: StoredFile) -> Skipped:
    """Return the reason to skip a file that none of its drivers recognises."""
    if stored.suffix in (*_ONLY_OF_GRIDS, ".dem"):
        return Skipped(stored, "damaged, or the header that belongs beside it is missing", True)
    return Skipped(stored, NOT_ELEVATION)


def check_sidecar(stored: StoredFile) -> None:
    """Refuse a sidecar file that is no TIFF. GDAL would open it with any driver, even a web one."""
    if stored.suffix in (".ovr", ".msk", ".aux"):
        start = stored.start(16) if stored.path.is_file() else b""
        ignored = stored.suffix == ".aux" and start and not start.upper().startswith(b"EHFA")
        if not (ignored or start.startswith((*TIFF_MARKS, b"EHFA_HEADER_TAG\0"))):
            with naming(stored):
                raise Invalid("not a TIFF, so it might lead to a network address: remove it")


def _within(folder: Path) -> tuple[list[Path], list[OSError]]:
    """Return the files under a folder, and the errors of subfolders that could not be read."""
    paths: list[Path] = []
    errors: list[OSError] = []
    seen = set()
    for parent, folders, names in os.walk(folder, onerror=errors.append, followlinks=True):
        if (real := os.path.realpath(parent)) in seen:
            folders.clear()
            continue
        seen.add(real)
        paths += (Path(parent, name) for name in names if not archives.is_hidden(name))
        if len(paths) + len(seen) > MAX_FILES:
            raise Invalid(f"the folder holds more than {MAX_FILES} files: give a smaller one")
    return sorted(paths), errors


def _in_file(path: Path, named: bool) -> Iterator[Found]:
    stored = StoredFile(path)
    if not path.is_file():  # Reading a pipe or a device would block.
        if not (named or stored.suffix in (".hgt", *TIFFS, *archives.PACKINGS)):
            yield Skipped(stored, NOT_ELEVATION)
            return
        with naming(path):
            path.stat()
            raise Invalid("not an ordinary file")
    if stored.suffix in archives.PACKINGS:
        for member, size in archives.unpack(stored).items():
            check_sidecar(member)
            yield _identify(member, size)
    elif stored.suffix != ".hgt" and (named or stored.suffix in TIFFS):
        if stored.start(4) in TIFF_MARKS:
            yield _for_gdal(stored, ("GTiff",))
        elif stored.suffix in TIFFS:
            with naming(path):
                raise Invalid(f"{NOT_ELEVATION}: it does not begin as a TIFF does")
        else:
            yield _identify(stored, None)
    else:
        yield _identify(stored, path.stat().st_size)


def _identify(stored: StoredFile, size: int | None) -> Found:
    suffix = stored.suffix
    if suffix == ".hgt":
        return _tile(stored, size)
    if not suffix and not stored.members and Path(f"{stored.path}.hdr").is_file():
        return _for_gdal(stored, ("ENVI",))
    if suffix == ".ers" and _leads_elsewhere(stored):
        return Skipped(stored, "it refers to another file: make a GeoTIFF of it", warns=True)
    if suffix in _UNREAD:
        return Skipped(stored, _UNREAD[suffix], warns=True)
    if (
        suffix not in DRIVERS
        or (suffix == ".adf" and stored.name.name.lower() != "hdr.adf")
        or (suffix == ".txt" and not _begins_as_a_grid(stored))
    ):
        return Skipped(stored, NOT_ELEVATION)
    if stored.members and size is None:
        stored.measure(archives.MAX_MEMBER_BYTES)
    return _for_gdal(stored, DRIVERS[suffix])


def _leads_elsewhere(ers: StoredFile) -> bool:
    header = ers.start(MAX_HEADER_BYTES).lower()
    return len(header) == MAX_HEADER_BYTES or b"datafile" in header or b"translated" in header


def _begins_as_a_grid(text: StoredFile) -> bool:
    if any(packing == ".tar" for packing, _ in text.layers()):
        return False  # Each look unpacks all earlier members, and ALOS has three text files a tile.
    return text.start(64).lower().lstrip().startswith(b"ncols")


def _for_gdal(stored: StoredFile, drivers: tuple[str, ...]) -> Found:
    if any(packing in (".bz2", ".xz") for packing, _ in stored.layers()):
        lack = "only .hgt tiles are read from .bz2 and .xz: unpack it"
    elif not importlib.util.find_spec("rasterio"):
        lack = 'this format needs rasterio: run `pip install ".[terrain]"` in the checkout'
    else:
        return GdalFile(stored, drivers)
    if stored.suffix not in _ONLY_OF_GRIDS:
        return Skipped(stored, lack, warns=True)
    with naming(stored):
        raise Invalid(lack)


def _tile(stored: StoredFile, size: int | None) -> Tile:
    if size is None:
        size = _gzipped_size(stored) or stored.measure(max(SIDES))
    with naming(stored):
        if size not in SIDES:
            usual = sorted(SIDES)[:2]
            fault = "too large" if size > usual[1] else "damaged or cut short"
            raise Invalid(f"{fault}: {size} bytes, where an SRTM tile has {usual[0]} or {usual[1]}")
        if not (corner := tile_corner(stored.name.name) or tile_corner(stored.path.name)):
            raise Invalid("a tile's name must give its south-west corner, as N49E011.hgt does")
    return Tile(stored, *corner, SIDES[size])


def _gzipped_size(stored: StoredFile) -> int | None:
    """Return a tile's size from the trailer of its .gz file, which avoids unpacking it."""
    if [packing for packing, _ in stored.layers()] != [".gz"]:
        return None
    with StoredFile(stored.path).open() as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - 4))
        size = int.from_bytes(file.read(), "little")
    return size if size in SIDES else None
