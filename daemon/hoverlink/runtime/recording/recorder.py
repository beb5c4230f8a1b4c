"""Records a flight to a series of files, and finishes files that were cut off."""

import contextlib
import errno
import fcntl
import json
import os
import shutil
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, Literal

import structlog
from mcap.records import Channel, Chunk, DataEnd, McapRecord, Message, Metadata, Schema
from mcap.stream_reader import StreamReader, breakup_chunk
from mcap.writer import Writer

from hoverlink.base.text_files import naming
from hoverlink.navigator.trace import Gap, Step
from hoverlink.runtime.recording.mcap_file import (
    CHUNK_BYTES,
    CUT_OFF,
    MAX_RECORD_BYTES,
    RecordingFile,
    check_ours,
    is_finished,
    lean_writer,
    made_by,
    numbered,
    register,
)
from hoverlink_protocol import Invalid

log = structlog.get_logger()


SYNC_S = 0.5  # between syncs, and so the most that a power cut loses
RETRY_S = 2.0  # between attempts at a new file while the disk cannot be written
INDEX_BYTES = 300  # an upper bound on what each chunk adds to the summary at a file's end


class Recorder:
    """Writes to `first`, then to numbered files beside it. It never overwrites one.

    A file can be replayed alone if it begins with a snapshot, so `want_snapshot` is called when a
    file is nearly full, and after a loss.
    """

    def __init__(
        self,
        first: Path,
        max_file_bytes: int,
        max_total_bytes: int | None,
        want_snapshot: Callable[[], None],
    ) -> None:
        self._first, self._want_snapshot = first, want_snapshot
        self._max_file_bytes, self._max_total_bytes = max_file_bytes, max_total_bytes
        self._file: RecordingFile | None = None
        self._seq: int | None = None  # of the last step written
        self._synced_seq: int | None = None
        self._now = 0.0
        self._synced_at = self._retry_at = 0.0
        self._wall_offset_s: float | None = None
        self._disk_failed = self._unmarked_failure = self._asked = False
        with naming(first):
            self._open()
            earlier = [path for _, path in self._series() if path != self.path]
        # A thread finishes the earlier files, because the next flight may have begun.
        self._finisher = threading.Thread(target=_finish_all, args=(earlier,), name="finish")
        self._finisher.start()

    def write(self, step: Step) -> None:
        if self._file is None and time.monotonic() < self._retry_at:
            return
        with self._surviving_disk_errors():
            self._write(step)

    def _write(self, step: Step) -> None:
        if self._file and self._rotation_due(self._file, step):
            self._file.finish()
            self._file, self._synced_seq = None, self._seq
        file = self._file or self._open()
        # The wall clock is read once for each run of the daemon, since it may jump.
        if self._wall_offset_s is None or step.now < self._now:
            self._wall_offset_s = time.time() - step.now
        self._now, time_ns = step.now, round((step.now + self._wall_offset_s) * 1e9)
        if gap := self._gap_before(step):
            log.warning("gap in the recording", **vars(gap))
            file.write(gap, time_ns)
            self._ask(step)
        file.write(step, time_ns)
        self._seq, self._unmarked_failure = step.seq, False

    def _gap_before(self, step: Step) -> Gap | None:
        lost = None if self._seq is None or step.seq <= self._seq else step.seq - self._seq - 1
        if self._unmarked_failure:
            return Gap(lost, "the disk could not be written")
        if self._seq is None or lost == 0:
            return None
        return Gap(
            lost, "the recorder fell behind or was cut off" if lost else "the daemon restarted"
        )

    def _rotation_due(self, file: RecordingFile, step: Step) -> bool:
        room = self._max_file_bytes - file.size() - self._chunks * INDEX_BYTES
        # The file grows by whole chunks, so ask for a snapshot more than a chunk before the limit.
        if room > CHUNK_BYTES + max(self._max_file_bytes // 20, CHUNK_BYTES // 3):
            return False
        if not self._asked:
            self._asked = True
            self._ask(step)
        return step.snapshot is not None or room < CHUNK_BYTES

    def _ask(self, step: Step) -> None:
        if step.snapshot is None:
            self._want_snapshot()

    def sync(self) -> None:
        """Call this often. It syncs every SYNC_S."""
        unsynced = self._seq != self._synced_seq or not self._chunks
        if self._file and unsynced and time.monotonic() >= self._synced_at + SYNC_S:
            self._synced_at = time.monotonic()
            self._chunks += 1
            with self._surviving_disk_errors():
                self._file.sync()
                self._synced_seq, self._disk_failed = self._seq, False

    def close(self) -> bool:
        """Finish the last file. Returns whether the disk was in working order."""
        in_order = False
        if self._file:
            with self._surviving_disk_errors():
                self._file.finish()
                in_order = True
        self._finisher.join()
        return in_order

    def _series(self) -> list[tuple[int, Path]]:
        first = self._first
        numbers = {path: numbered(path) for path in first.parent.iterdir()}
        numbers |= {first: (first, 0)} if first.exists() else {}
        return sorted((number, path) for path, (of, number) in numbers.items() if of == first)

    def _open(self) -> RecordingFile:
        first, series = self._first, self._series()
        self.path = first.with_stem(f"{first.stem}_{series[-1][0] + 1:04}") if series else first
        if self._max_total_bytes:
            total = self._max_file_bytes + sum(path.stat().st_size for _, path in series)
            for _, path in series:
                if total > self._max_total_bytes:
                    total -= path.stat().st_size
                    path.unlink()
                    draft_of(path).unlink(missing_ok=True)
                    log.info("oldest file deleted", path=str(path))
        self._stream = self.path.open("xb")
        self._chunks, self._asked = 0, False
        self._file = RecordingFile(self._stream)
        log.info("recording", path=str(self.path))
        return self._file

    @contextlib.contextmanager
    def _surviving_disk_errors(self) -> Iterator[None]:
        """Give up on a file that cannot be written, and try a new one later."""
        try:
            yield
        except OSError as error:
            if not self._disk_failed:
                log.error("cannot write; retrying", path=str(self.path), cause=error.strerror)
            with contextlib.suppress(OSError):
                self._stream.close()
            with contextlib.suppress(OSError):
                if self.path.stat().st_size == 0:
                    self.path.unlink()
            self._file, self._seq = None, self._synced_seq
            self._disk_failed = self._unmarked_failure = True
            self._retry_at = time.monotonic() + RETRY_S


def _finish_all(paths: list[Path]) -> None:
    for path in reversed(paths):
        try:
            with naming(path):
                if finish(path) == "finished":
                    log.info("cut-off file finished", path=str(path))
        except Invalid as error:
            log.warning("an earlier file was left as it is", cause=str(error))


Outcome = Literal["finished", "already whole", "still being written"]

SPARE_BYTES = 1 << 20  # left free, so that the copy does not starve a recorder at work
UNREADABLE_END = "unreadable end"


def finish(path: Path) -> Outcome:
    """Give a recording that was cut off the index and the footer that viewers need.

    A finished copy replaces the file only once it is safe on the disk. So if this raises, or the
    power fails, the file is unchanged.
    """
    path = path.resolve()
    with path.open("rb") as original:
        if _in_use(original):
            return "still being written"
        check_ours(path)
        if is_finished(original):
            return "already whole"
        before = os.fstat(original.fileno())
        if shutil.disk_usage(path.parent).free < before.st_size + SPARE_BYTES:
            raise OSError(errno.ENOSPC, "no room for a finished copy; the file is unchanged")
        draft = draft_of(path)
        draft.unlink(missing_ok=True)  # left by an attempt that was itself cut off
        try:
            with draft.open("xb") as copy:
                _copy(original, lean_writer(copy), made_by(path))
                copy.flush()
                with suppress(PermissionError):  # FAT has no owners, and only root may give away
                    shutil.copystat(path, draft)
                    _keep_owner(copy, before)
                os.fsync(copy.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    return "finished"


def _keep_owner(copy: BinaryIO, original: os.stat_result) -> None:
    """The service's sandbox forbids chown, and the service's own files do not need it."""
    made = os.fstat(copy.fileno())
    if (made.st_uid, made.st_gid) != (original.st_uid, original.st_gid):
        os.fchown(copy.fileno(), original.st_uid, original.st_gid)


def draft_of(path: Path) -> Path:
    return path.with_name(f".{path.name}.finishing")


def _in_use(file: BinaryIO) -> bool:
    """Takes the lock that a writer holds, and keeps it until the file is closed."""
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        # Release 0.1.0 takes no lock, but a lease is refused while anyone has the file open to
        # write. Not every user or file system has leases.
        fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)  # a broken lease's SIGIO would end us
        fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
        fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_UNLCK)
    except OSError as error:
        return error.errno == errno.EAGAIN
    return False


def _copy(original: BinaryIO, writer: Writer, library: str) -> None:
    writer.start(library=library)
    schemas: dict[int, int] = {}  # the original's ids, and the copy's
    channels: dict[int, int] = {}
    gaps, time_ns = None, 0
    for record in _intact_records(original):
        if isinstance(record, Message):
            time_ns = record.log_time
            writer.add_message(channels[record.channel_id], time_ns, record.data, time_ns)
        elif isinstance(record, Schema):
            schemas[record.id] = writer.register_schema(record.name, record.encoding, record.data)
        elif isinstance(record, Channel):
            channel = record.topic, record.message_encoding, schemas[record.schema_id]
            channels[record.id] = writer.register_channel(*channel)
            gaps = channels[record.id] if record.topic == "/gap" else gaps
        elif isinstance(record, Metadata):
            writer.add_metadata(record.name, record.metadata)
    gap = json.dumps(vars(CUT_OFF)).encode()
    writer.add_message(register(writer, "gap") if gaps is None else gaps, time_ns, gap, time_ns)
    # The rest is usually half a chunk. After damage in mid-file it is more, and worth keeping.
    while rest := original.read(MAX_RECORD_BYTES // 4):
        writer.add_attachment(time_ns, time_ns, UNREADABLE_END, "application/octet-stream", rest)
    writer.finish()  # type: ignore[no-untyped-call]


def _intact_records(file: BinaryIO) -> Iterator[McapRecord]:
    """Yield the records up to the first damage, and leave the file's position there."""
    end = file.seek(0)
    try:
        for record in StreamReader(
            file, emit_chunks=True, record_size_limit=MAX_RECORD_BYTES
        ).records:
            if isinstance(record, DataEnd):
                break
            yield from breakup_chunk(record, True) if isinstance(record, Chunk) else [record]
            end = file.tell()
    except OSError:  # the disk's fault, and not the file's
        raise
    except Exception:  # mcap, struct and zstandard each have their own
        pass
    file.seek(end)
