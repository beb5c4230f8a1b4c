"""Files within archives, read as streams: nothing is unpacked to disk, or whole into memory."""

import bz2
import gzip
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple, cast

from hoverlink.base.text_files import naming
from hoverlink_protocol.fields import Invalid

MAX_BYTES = 1_500_000_000  # of an archive, packed or unpacked
MAX_MEMBER_BYTES = 500_000_000  # since reaching the end of a member means unpacking all of it
MAX_MEMBERS = 20_000
MAX_DEPTH = 4  # a .tar.gz is two deep
MAX_INDEX_BYTES = 1 << 22
CHUNK = 1 << 20
STREAMS = {".gz": gzip.open, ".tgz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
PACKINGS = (".zip", ".tar", *STREAMS)
_FAULTS = (
    *(zipfile.BadZipFile, tarfile.TarError, gzip.BadGzipFile, zlib.error, lzma.LZMAError),
    *(EOFError, KeyError, MemoryError, OverflowError, RuntimeError, ValueError),
)


class Stored(NamedTuple):
    """A file on disk, or one that is reached through the names of members, outermost first."""

    path: Path
    members: tuple[str, ...] = ()

    def __str__(self) -> str:
        listed = (name for packing, name in self.layers() if packing not in STREAMS)
        return ": ".join((str(self.path), *listed))

    @property
    def name(self) -> PurePosixPath:
        return PurePosixPath(self.members[-1] if self.members else self.path)

    @property
    def suffix(self) -> str:
        return self.name.suffix.lower()

    def member(self, name: str) -> "Stored":
        return Stored(self.path, (*self.members, name))

    def layers(self) -> Iterator[tuple[str, str]]:
        """From the outside in: each archive's suffix, and the member that is taken from it."""
        for depth, name in enumerate(self.members):
            yield Stored(self.path, self.members[:depth]).suffix, name

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """What goes wrong within is raised as `Invalid`, with this file's name."""
        with naming(self), ExitStack() as stack:
            try:
                file: IO[bytes] = stack.enter_context(self.path.open("rb"))
                for packing, name in self.layers():
                    file = stack.enter_context(_open_member(file, packing, name))
                yield file
            except Invalid:
                raise
            except _FAULTS as error:
                raise Invalid(f"the archive is damaged: {str(error)[:200]}") from None

    def start(self, count: int) -> bytes:
        with self.open() as file:
            return file.read(count)

    def measure(self, most: int) -> int:
        """Its size, found by unpacking it, which also tests its checksum."""
        size = 0
        with self.open() as file:
            while chunk := file.read(CHUNK):
                if (size := size + len(chunk)) > most:
                    raise Invalid(f"too large: it unpacks to more than {most} bytes")
        return size


def unpack(archive: Stored) -> dict[Stored, int | None]:
    """The files in an archive and in those that it holds, each with its size if that is listed."""
    with naming(archive):
        if (size := archive.path.stat().st_size) > MAX_BYTES:
            raise Invalid(_too_large(f"{size} bytes", MAX_BYTES))
    found: dict[Stored, int | None] = {}
    waiting, total, count = [archive], 0, 0
    while waiting:
        outer = waiting.pop()
        with outer.open() as file:
            for name, listed in _listing(file, outer):
                total, count = total + (listed or 0), count + 1
                _check_limits(listed or 0, total, count, len(outer.members))
                if name is None or is_hidden(name):
                    continue
                if (member := outer.member(name)).suffix in PACKINGS:
                    waiting.append(member)
                else:
                    found[member] = listed
    return dict(sorted(found.items()))


def is_hidden(name: str) -> bool:
    """Such as the `._N49E011.hgt` that macOS puts beside each file."""
    return PurePosixPath(name).name.startswith(".")


def _check_limits(size: int, total: int, count: int, depth: int) -> None:
    if size > MAX_MEMBER_BYTES:
        raise Invalid(_too_large(f"a file in it unpacks to {size} bytes", MAX_MEMBER_BYTES))
    if total > MAX_BYTES:
        raise Invalid(_too_large(f"it unpacks to {total} bytes or more", MAX_BYTES))
    if count > MAX_MEMBERS:
        raise Invalid(_too_large(f"it holds {count} files or more", MAX_MEMBERS))
    if depth >= MAX_DEPTH:
        raise Invalid(_too_large(f"archives lie {depth + 1} deep in each other", MAX_DEPTH))


def _too_large(what: str, limit: int) -> str:
    return f"too large: {what}, and the limit is {limit}. Unpack the files that you need"


def _listing(file: IO[bytes], archive: Stored) -> Iterator[tuple[str | None, int | None]]:
    """Names and sizes. A folder or a link has no name here, but counts towards the limits."""
    if archive.suffix == ".zip":
        with zipfile.ZipFile(_rationed(file)) as zipped:
            for info in zipped.infolist():
                yield None if info.filename[-1:] in ("", "/") else info.filename, info.file_size
    elif archive.suffix == ".tar":
        with tarfile.open(fileobj=_rationed(file), mode="r:") as tar:
            for entry in tar:
                yield entry.name if entry.isfile() else None, entry.size
    else:
        yield archive.name.stem + (".tar" if archive.suffix == ".tgz" else ""), None


@contextmanager
def _open_member(file: IO[bytes], packing: str, name: str) -> Iterator[IO[bytes]]:
    if packing == ".zip":
        source = _Rationed(file)
        with zipfile.ZipFile(cast(IO[bytes], source)) as zipped, zipped.open(name) as member:
            if zipped.getinfo(name).compress_type in (zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA):
                source.at_once = 32  # zipfile unpacks all that it gets, to whatever size
            yield member
    elif packing == ".tar":
        with tarfile.open(fileobj=_rationed(file), mode="r:") as tar:
            entry = next((entry for entry in tar if entry.name == name and entry.isfile()), name)
            yield cast(IO[bytes], tar.extractfile(entry))
    else:
        with cast(Any, STREAMS[packing])(file) as stream:
            yield stream


class _Rationed:
    """A file that refuses a huge read: zipfile and tarfile take a header's word for its size."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self.seek, self.tell, self.seekable = file.seek, file.tell, file.seekable
        self.at_once = MAX_INDEX_BYTES

    def read(self, count: int = -1) -> bytes:
        if count > MAX_INDEX_BYTES:
            raise Invalid(_too_large(f"its list of files takes {count} bytes", MAX_INDEX_BYTES))
        return self._file.read(self.at_once if count < 0 else min(count, self.at_once))


def _rationed(file: IO[bytes]) -> IO[bytes]:
    return cast(IO[bytes], _Rationed(file))
