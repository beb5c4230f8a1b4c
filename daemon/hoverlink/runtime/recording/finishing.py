"""Gives a recording that was cut off the index and the footer that viewers need.

A finished copy is made beside it, and takes its place only once it is safe on the disk.
"""

import errno
import fcntl
import json
import os
import shutil
import signal
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, Literal

from mcap.records import Channel, Chunk, DataEnd, McapRecord, Message, Metadata, Schema
from mcap.stream_reader import StreamReader, breakup_chunk
from mcap.writer import Writer

from hoverlink.runtime.recording.lean_writer import lean_writer
from hoverlink.runtime.recording.mcap_file import (
    CUT_OFF,
    MAX_RECORD_BYTES,
    check_ours,
    is_finished,
    made_by,
    register,
)

Outcome = Literal["finished", "already whole", "still being written"]

SPARE_BYTES = 1 << 20  # left free, so that the copy does not starve a recorder at work
REST = "unreadable end"


def finish(path: Path) -> Outcome:
    """If this raises, or the power fails, the file is as it was."""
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
        draft.unlink(missing_ok=True)  # of a try that was itself cut off
        try:
            with draft.open("xb") as copy:
                _copy(original, lean_writer(copy), made_by(path))
                copy.flush()
                with suppress(PermissionError):  # FAT has no owners, and only root may give away
                    shutil.copystat(path, draft)
                    os.fchown(copy.fileno(), before.st_uid, before.st_gid)
                os.fsync(copy.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    return "finished"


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
    for record in _sound_records(original):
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
    # Usually half a chunk. After damage in mid-file it is much more, and worth a rescue.
    while rest := original.read(MAX_RECORD_BYTES // 4):
        writer.add_attachment(time_ns, time_ns, REST, "application/octet-stream", rest)
    writer.finish()  # type: ignore[no-untyped-call]


def _sound_records(file: BinaryIO) -> Iterator[McapRecord]:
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
