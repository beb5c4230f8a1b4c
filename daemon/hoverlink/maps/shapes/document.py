"""Unpacks and decodes a file, and parses it as XML or JSON, within limits on its size."""

import codecs
import gzip
import io
import json
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from hoverlink.base.text_files import encoding_of
from hoverlink_protocol.fields import Invalid, show

MAX_BYTES = 16 << 20  # This limits a file both packed and unpacked.
MAX_PARTS = 1_000_000  # Each XML tag, JSON list and JSON object takes memory.
MAX_POINTS = 200_000
MAX_DIRECTORY_BYTES = 2 << 20  # A zip file's list of this size names some 20,000 members.
MOST_DEFLATION = 1032  # Deflate cannot pack more bytes than this into one.
BLOCK_BYTES = 1 << 17  # So much is read at a time.
NOT_JSON = "not valid GeoJSON, nor a plan"
_AS_CP1252 = "hoverlink.cp1252"  # This names our way to decode bytes that are not Unicode.
TOO_MANY_POINTS = f"it has more than the limit of {MAX_POINTS} points"
_SUFFIXES = ".kml", ".gpx", ".geojson", ".json", ".csv", ".plan", ".waypoints"
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, OverflowError)


def bytes_of(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(MAX_BYTES + 1)


def text_of(data: bytes) -> str:
    """Return a file's text, unpacking it first if it is a KMZ, zip or gzip file."""
    data = b"".join(_blocks(data, MAX_BYTES))
    if not data.strip():
        raise Invalid("the file is empty")
    # The syntax is all ASCII, so a wrong guess at the code page can only garble a name.
    try:
        text = data.decode(encoding_of(data))
    except UnicodeError:
        text = data.decode("cp1252", "replace").removeprefix("ï»¿")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def chunks_of(content: Path | bytes, most_bytes: int) -> Iterator[str]:
    """As `text_of`, but a piece at a time, and with line ends as they are."""
    blocks = _blocks(content, most_bytes)
    first = next(blocks, b"")
    decoder = codecs.getincrementaldecoder(encoding_of(first))(_AS_CP1252)
    yield decoder.decode(first).lstrip("\ufeff")
    yield from map(decoder.decode, blocks)


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_AS_CP1252, _as_cp1252)


class _Archive(io.BufferedReader):
    """zipfile reads its list of members in one piece, and then needs many times as much memory."""

    def read(self, size: int | None = -1, /) -> bytes:
        if size is not None and size > MAX_DIRECTORY_BYTES:
            raise Invalid("the archive holds too many files: unpack it, and give one")
        return super().read(size)


def _blocks(content: Path | bytes, most_bytes: int) -> Iterator[bytes]:
    """Yield a file's bytes, unpacked. If it says that they are too many, none is read."""
    raw: Any = io.BytesIO(content) if isinstance(content, bytes) else io.FileIO(content)
    too_large = f"the file is larger than the limit of {most_bytes} bytes, unpacked"
    with _Archive(raw) as file:
        if file.seek(0, io.SEEK_END) > most_bytes:
            raise Invalid(too_large)
        file.seek(0)
        try:
            stream, stated_bytes = _unpacked(file)
            if stated_bytes > most_bytes:
                raise Invalid(too_large)
            while block := stream.read(BLOCK_BYTES):
                if (most_bytes := most_bytes - len(block)) < 0:
                    raise Invalid(too_large)
                yield block
        except Invalid:
            raise
        except (*_DAMAGE, RuntimeError, ValueError) as error:
            raise Invalid(f"the archive cannot be unpacked: {str(error)[:200]}") from None


def _unpacked(file: io.BufferedReader) -> tuple[IO[bytes] | gzip.GzipFile, int]:
    """Return a stream of a file's content, and the size that an archive states for it."""
    start = file.read(4)
    packed_bytes = file.seek(0, io.SEEK_END)
    file.seek(max(0, packed_bytes - 4))
    stated_bytes = int.from_bytes(file.read(4), "little")
    file.seek(0)
    if start.startswith(b"\x1f\x8b"):
        # A gzip file ends with its size, unless it was cut short, and then the figure is wild.
        is_likely = stated_bytes <= MOST_DEFLATION * packed_bytes
        return gzip.GzipFile(fileobj=file), stated_bytes if is_likely else 0
    if start != b"PK\3\4":
        return file, 0
    archive = zipfile.ZipFile(file)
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
    return archive.open(members[0]), members[0].file_size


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
        return json.loads(text, object_pairs_hook=without_repeats)
    except (ValueError, RecursionError) as error:
        raise Invalid(f"{NOT_JSON}: {str(error)[:200]}") from None


def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(table := dict(pairs)) < len(pairs):
        for key, value in pairs:
            if table[key] is not value and table[key] != value:
                raise ValueError(f"{show(key)} is given twice")
    return table
