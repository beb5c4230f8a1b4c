"""Writes a series of files: rotation, syncing, and marking what was lost."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import structlog

from hoverlink.base.text_files import naming
from hoverlink.navigator.trace import Gap, Step
from hoverlink.runtime.recording.finishing import draft_of, finish
from hoverlink.runtime.recording.lean_writer import CHUNK_BYTES
from hoverlink.runtime.recording.mcap_file import RecordingFile
from hoverlink.runtime.recording.series import numbered
from hoverlink_protocol import Invalid

log = structlog.get_logger()

SYNC_S = 0.5
RETRY_S = 2.0
INDEX_BYTES = 300  # that each chunk adds to the summary at a file's end, generously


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
        # On the side, since the next flight may have begun.
        self._finisher = threading.Thread(target=_finish_all, args=(earlier,), name="finish")
        self._finisher.start()

    def write(self, step: Step) -> None:
        if self._file is None and time.monotonic() < self._retry_at:
            return
        with self._surviving():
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
        # The file grows by whole compressed chunks, and one must not leap the time to ask in.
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
            with self._surviving():
                self._file.sync()
                self._synced_seq, self._disk_failed = self._seq, False

    def close(self) -> bool:
        """Finish the last file. Returns whether the disk was in working order."""
        sound = False
        if self._file:
            with self._surviving():
                self._file.finish()
                sound = True
        self._finisher.join()
        return sound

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
    def _surviving(self) -> Iterator[None]:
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
