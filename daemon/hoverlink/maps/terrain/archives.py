"""Reads files inside archives as streams, without unpacking them to disk or into memory."""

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

MAX_BYTES = 1_500_000_000  # This limits an archive both packed and unpacked.
MAX_MEMBER_BYTES = 500_000_000  # Reading the end of a member means unpacking all of it.
MAX_MEMBERS = 20_000
MAX_DEPTH = 4  # This limits nested archives. A .tar.gz counts as two levels.
MAX_INDEX_BYTES = 1 << 22
CHUNK = 1 << 20
STREAMS = {".gz": gzip.open, ".tgz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
PACKINGS = (".zip", ".tar", *STREAMS)
_FAULTS = (
    *(zipfile.BadZipFile, tarfile.TarError, gzip.BadGzipFile, zlib.error, lzma.LZMAError),
    *(EOFError, KeyError, MemoryError, OverflowError, RuntimeError, ValueError),
)


class StoredFile(NamedTuple):
    """A file on disk, or a member of nested archives, whose names are listed outermost first."""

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

    def member(self, name: str) -> "StoredFile":
        return StoredFile(self.path, (*self.members, name))

    def layers(self) -> Iterator[tuple[str, str]]:
        """Yield each archive's suffix and the member that is taken from it, outermost first."""
        for depth, name in enumerate(self.members):
            yield StoredFile(self.path, self.members[:depth]).suffix, name

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Open the file. An error while it is open is raised as `Invalid`, with its name."""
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
        """Return the file's size by unpacking it, which also verifies its checksum."""
        size = 0
        with self.open() as file:
            while chunk := file.read(CHUNK):
                if (size := size + len(chunk)) > most:
                    raise Invalid(f"too large: it unpacks to more than {most} bytes")
        return size


def unpack(archive: StoredFile) -> dict[StoredFile, int | None]:
    """Return the files in an archive and in nested ones, with their sizes where listed."""
    with naming(archive):
        if (size := archive.path.stat().st_size) > MAX_BYTES:
            raise Invalid(_too_large(f"{size} bytes", MAX_BYTES))
    found: dict[StoredFile, int | None] = {}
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
    """Return whether a file is hidden, like the `._N49E011.hgt` that macOS adds."""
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


def _listing(file: IO[bytes], archive: StoredFile) -> Iterator[tuple[str | None, int | None]]:
    """Yield names and sizes. A folder or a link has None for a name, but counts to the limits."""
    if archive.suffix == ".zip":
        with zipfile.ZipFile(_bounded(file)) as zipped:
            for info in zipped.infolist():
                yield None if info.filename[-1:] in ("", "/") else info.filename, info.file_size
    elif archive.suffix == ".tar":
        with tarfile.open(fileobj=_bounded(file), mode="r:") as tar:
            for entry in tar:
                yield entry.name if entry.isfile() else None, entry.size
    else:
        yield archive.name.stem + (".tar" if archive.suffix == ".tgz" else ""), None


@contextmanager
def _open_member(file: IO[bytes], packing: str, name: str) -> Iterator[IO[bytes]]:
    if packing == ".zip":
        source = _BoundedReader(file)
        with zipfile.ZipFile(cast(IO[bytes], source)) as zipped, zipped.open(name) as member:
            if zipped.getinfo(name).compress_type in (zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA):
                # zipfile unpacks all the bytes that it is given, however large they become.
                source.at_once = 32
            yield member
    elif packing == ".tar":
        with tarfile.open(fileobj=_bounded(file), mode="r:") as tar:
            entry = next((entry for entry in tar if entry.name == name and entry.isfile()), name)
            yield cast(IO[bytes], tar.extractfile(entry))
    else:
        with cast(Any, STREAMS[packing])(file) as stream:
            yield stream


class _BoundedReader:
    """A file that refuses huge reads, because zipfile and tarfile trust the sizes in headers."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self.seek, self.tell, self.seekable = file.seek, file.tell, file.seekable
        self.at_once = MAX_INDEX_BYTES

    def read(self, count: int = -1) -> bytes:
        if count > MAX_INDEX_BYTES:
            raise Invalid(_too_large(f"its list of files takes {count} bytes", MAX_INDEX_BYTES))
        return self._file.read(self.at_once if count < 0 else min(count, self.at_once))


def _bounded(file: IO[bytes]) -> IO[bytes]:
    return cast(IO[bytes], _BoundedReader(file))
