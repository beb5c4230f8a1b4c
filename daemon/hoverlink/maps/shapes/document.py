"""Unpacks and decodes a file, and parses it as XML or JSON, within limits on its size."""

import gzip
import io
import json
import lzma
import zipfile
import zlib
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from hoverlink.base.text_files import encoding_of
from hoverlink_protocol.fields import Invalid, show

MAX_BYTES = 16 << 20  # This limits a file both packed and unpacked.
MAX_PARTS = 1_000_000  # Each XML tag, JSON list and JSON object takes memory.
MAX_POINTS = 200_000
TOO_MANY_POINTS = f"it has more than the limit of {MAX_POINTS} points"
_SUFFIXES = ".kml", ".gpx", ".geojson", ".json", ".csv", ".plan", ".waypoints"
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, OverflowError)


def bytes_of(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(MAX_BYTES + 1)


def text_of(data: bytes) -> str:
    """Return a file's text, unpacking it first if it is a KMZ, zip or gzip file."""
    if len(data) <= MAX_BYTES:
        try:
            data = _unpacked(data)
        except Invalid:
            raise
        except (*_DAMAGE, RuntimeError, ValueError) as error:
            raise Invalid(f"the archive cannot be unpacked: {str(error)[:200]}") from None
    if len(data) > MAX_BYTES:
        raise Invalid(f"the file is larger than the limit of {MAX_BYTES} bytes, unpacked")
    if not data.strip():
        raise Invalid("the file is empty")
    # The syntax is all ASCII, so a wrong guess at the code page can only garble a name.
    try:
        text = data.decode(encoding_of(data))
    except UnicodeError:
        text = data.decode("cp1252", "replace").removeprefix("ï»¿")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def _unpacked(data: bytes) -> bytes:
    if data.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
    if not data.startswith(b"PK\3\4"):
        return data
    archive = zipfile.ZipFile(io.BytesIO(data))
    members = [
        member
        for member in archive.infolist()
        if member.filename.lower().endswith(_SUFFIXES) and "__MACOSX/" not in member.filename
    ]
    if not members:
        raise Invalid("this zip file is no KMZ: save a workbook as CSV, and a shapefile as GeoJSON")
    if len(members) > 1:
        raise Invalid(f"it holds {show([m.filename for m in members])}: unpack it, and give one")
    if members[0].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        # Other methods cannot be stopped at a size limit.
        raise Invalid("it is not packed with deflate: unpack it")
    return archive.open(members[0]).read(MAX_BYTES + 1)


def lines_of(text: str) -> list[str]:
    """Split a table into lines. The limit allows for every second line to be empty."""
    if text.count("\n") > 2 * MAX_POINTS:
        raise Invalid(TOO_MANY_POINTS)
    return text.split("\n")


def xml_of(text: str) -> Element:
    """Parse XML and drop the tags' namespace prefixes, which many programs forget to declare."""
    if text.count("<") - text.count("</") > MAX_PARTS:
        raise Invalid(f"it has more than the limit of {MAX_PARTS} tags")

    def refuse_entity(*_: object) -> None:
        raise Invalid("not valid GPX or KML: it declares entities")

    tree, parser = TreeBuilder(), expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler = lambda tag, values: tree.start(tag.rpartition(":")[2], values)
    parser.EndElementHandler = lambda tag: tree.end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = tree.data
    parser.EntityDeclHandler = refuse_entity
    try:
        parser.Parse(text.strip(), True)
    except expat.ExpatError as error:
        raise Invalid(f"not valid GPX or KML: {error}") from None
    return tree.close()


def json_of(text: str) -> Any:
    if text.count("[") + text.count("{") > MAX_PARTS:
        raise Invalid(f"it has more than the limit of {MAX_PARTS} lists and objects")
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise Invalid(f"not valid GeoJSON, nor a plan: {str(error)[:200]}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table and table[key] != value:
            raise ValueError(f"{show(key)} is given twice")
        table[key] = value
    return table
