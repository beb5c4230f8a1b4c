"""The state file, from which a restarted daemon resumes this boot's flight.

Format 1 is a msgpack map: `format`, `boot_id`, `snapshot` (itself packed) and its `crc32`.
"""

import threading
import zlib
from pathlib import Path

import msgpack
import structlog

from hoverlink.navigator import stored
from hoverlink.navigator.navigator import Navigator
from hoverlink.navigator.settings import Loaded, Settings
from hoverlink_protocol.fields import Fields, Invalid, show

log = structlog.get_logger()

FORMAT = 1
MAX_BYTES = 1 << 20  # the most that is read; a real state is far smaller
CLOSE_S = 0.3  # the longest that a stopping daemon waits for the last write


def boot_id() -> str:
    return Path("/proc/sys/kernel/random/boot_id").read_text().strip()


def pack_state(snapshot: Fields, boot: str) -> bytes:
    body = msgpack.packb(snapshot)
    header = {"format": FORMAT, "boot_id": boot, "crc32": zlib.crc32(body), "snapshot": body}
    return bytes(msgpack.packb(header))


def unpack_state(data: bytes, boot: str) -> Navigator:
    header = _unpack(data)
    if header.get("format") != FORMAT:
        raise Invalid(f"its format is {show(header.get('format'))}, not {FORMAT}")
    # The monotonic clock starts again at each boot, and so does the flight.
    if header.get("boot_id") != boot:
        raise Invalid("it is from an earlier boot")
    body = header.get("snapshot")
    if not isinstance(body, bytes) or zlib.crc32(body) != header.get("crc32"):
        raise Invalid("it is damaged: the checksum does not match")
    return stored.restore(_unpack(body))


def _unpack(data: bytes) -> Fields:
    try:
        table = msgpack.unpackb(data)
    except (ValueError, TypeError, OverflowError):
        table = None
    if not isinstance(table, dict):
        raise Invalid("it is damaged: not a msgpack map")
    return table


class StateFile:
    """Saves snapshots from a thread, so that a slow disk cannot delay the loop."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._boot = boot_id()
        self._latest: Fields | None = None
        self._wanted = threading.Event()
        self._stopping = self._failing = False
        self._thread = threading.Thread(target=self._work, name="store", daemon=True)

    def open(self, settings: Settings, allowance: int, loaded: Loaded) -> Navigator:
        """Return the navigator that the file describes, or a new one."""
        navigator = fresh = Navigator(settings, allowance, loaded)
        try:
            with self._path.open("rb") as file:
                saved = unpack_state(file.read(MAX_BYTES), self._boot)
            saved.resume()
            fresh.splitter.epoch = saved.splitter.epoch  # these even if the rest is refused
            fresh.world.inherit_home(saved.world)
            saved.reconfigure(settings, allowance, loaded)
            navigator = saved
            log.info("resumed saved state", path=str(self._path))
        except FileNotFoundError:
            pass
        except (Invalid, OSError) as error:
            log.warning("saved state ignored", path=str(self._path), cause=str(error))
        # Save before any output, so that the split's epoch jumps again after another crash.
        self._write(stored.snapshot(navigator))
        self._thread.start()
        return navigator

    def save(self, snapshot: Fields) -> None:
        self._latest = snapshot
        self._wanted.set()

    def close(self, snapshot: Fields) -> None:
        self._latest, self._stopping = snapshot, True
        self._wanted.set()
        self._thread.join(CLOSE_S)

    def _work(self) -> None:
        stopping = False
        while not stopping:
            self._wanted.wait()
            self._wanted.clear()
            stopping = self._stopping
            if self._latest:
                self._write(self._latest)

    def _write(self, snapshot: Fields) -> None:
        # There is no fsync, because a file from before a power cut would be refused anyway.
        draft = self._path.with_name(self._path.name + ".new")
        try:
            draft.write_bytes(pack_state(snapshot, self._boot))
            draft.replace(self._path)
            self._failing = False
        except OSError as error:
            if not self._failing:
                log.warning("cannot save state", path=str(self._path), cause=error.strerror)
            self._failing = True
