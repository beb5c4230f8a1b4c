"""Writing and reading MCAP files of steps. `docs/recordings.md` describes the format."""

import base64
import fcntl
import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, Self

from mcap.data_stream import RecordBuilder
from mcap.records import Channel, ChunkIndex, Header, Message, Metadata
from mcap.stream_reader import StreamReader
from mcap.writer import MCAP0_MAGIC, Writer

from hoverlink import __version__
from hoverlink.base.text_files import naming
from hoverlink.navigator.trace import Gap, Step
from hoverlink.runtime.recording.channels import (
    MAP_SCHEMA,
    MAP_SCHEMA_NAME,
    MAP_TOPICS,
    SCHEMAS,
    MapFixes,
)
from hoverlink_protocol import Invalid, encode
from hoverlink_protocol.fields import Fields, show
from hoverlink_protocol.inputs import INPUTS, check_input
from hoverlink_protocol.outputs import OUTPUTS, Output, as_output
from hoverlink_protocol.wire import decode_input


def lean_writer(file: BinaryIO) -> Writer:
    """A writer that gives the same bytes as mcap's own, without keeping 1 kB for each chunk."""
    writer = Writer(file, chunk_size=CHUNK_BYTES)
    # mcap has no option for this. If it renames the list, only the saving is lost.
    vars(writer)["_Writer__chunk_indices"] = _PackedIndex()
    return writer


class _PackedIndex:
    """Stands in for the list of chunk indexes, and holds them as the file's summary will."""

    def __init__(self) -> None:
        self._records = RecordBuilder()

    def append(self, index: ChunkIndex) -> None:
        index.write(self._records)

    def __iter__(self) -> Iterator[Self]:
        yield self

    def write(self, summary: RecordBuilder) -> None:
        summary.write(self._records.end())  # type: ignore[no-untyped-call]


FORMAT = "1"
WRITER = f"hoverlink {__version__}"
CHUNK_BYTES = 1 << 18  # the most that is compressed at once, which bounds the overrun of a file
MAX_RECORD_BYTES = 1 << 26  # a larger record is damage, and must not be read into memory
CUT_OFF = Gap(None, "the file was cut off")


class RecordingFile:
    """Writes a new file. Each step is its snapshot, inputs and outputs, and `/step` to end it."""

    def __init__(self, file: BinaryIO) -> None:
        with suppress(OSError):  # not every file system has locks
            fcntl.flock(file, fcntl.LOCK_EX)  # so that nobody takes the file for one cut off
        self._file, self._places = file, MapFixes()
        self._writer = lean_writer(file)
        self._channels: dict[str, int] = {}
        self._writer.start(library=WRITER)
        self._writer.add_metadata("hoverlink", {"format": FORMAT})

    def write(self, item: Step | Gap, time_ns: int) -> None:
        if isinstance(item, Gap):
            self._add("gap", vars(item), time_ns)
            return
        if item.snapshot:
            self._add("snapshot", item.snapshot, time_ns)
        if item.survey:
            self._add("survey", item.survey, time_ns)
        for frames in item.inputs:
            self._add(*_as_json(frames), time_ns)
        for topic, fields in item.outputs:
            self._add(topic, fields, time_ns)
        step = {name: getattr(item, name) for name in ("seq", "now", "repeat", "reaction_us")}
        self._add("step", step, time_ns)

    def _add(self, topic: str, fields: Mapping[str, object], time_ns: int) -> None:
        if topic not in self._channels:
            self._channels[topic] = register(self._writer, topic)
        data = json.dumps(fields, separators=(",", ":")).encode()
        self._writer.add_message(self._channels[topic], time_ns, data, time_ns)
        for place, fix in self._places.fixes(topic, fields, time_ns):
            self._add(place, fix, time_ns)

    def size(self) -> int:
        return self._file.tell()

    def sync(self) -> None:
        """Write everything so far to the disk, so that a power cut cannot lose it."""
        self._writer.flush()  # type: ignore[no-untyped-call]
        os.fsync(self._file.fileno())

    def finish(self) -> None:
        with self._file:
            self._writer.finish()  # type: ignore[no-untyped-call]
            self._file.flush()
            os.fsync(self._file.fileno())


def register(writer: Writer, topic: str) -> int:
    """Add a topic's schema and channel, and return the channel's id."""
    if topic in MAP_TOPICS:
        name, schema = MAP_SCHEMA_NAME, MAP_SCHEMA
    else:
        name, schema = f"hoverlink.{topic}", SCHEMAS[topic]
    schema_id = writer.register_schema(name, "jsonschema", json.dumps(schema).encode())
    return writer.register_channel(f"/{topic}", "json", schema_id)


def _as_json(frames: Sequence[bytes]) -> tuple[str, Fields]:
    """A valid input is stored as its fields. Any other keeps its bytes, which may not be JSON."""
    try:
        topic, fields = decode_input(frames)
        check_input(topic, fields)
    except Invalid:
        return "unreadable", {"frames_base64": [base64.b64encode(f).decode() for f in frames]}
    return topic, fields


def read_recording(path: Path) -> Iterator[Step | Gap]:
    """Yield a file's whole steps in order. A file that was cut off ends in a gap that says so."""
    snapshot = plan = None
    inputs: list[list[bytes]] = []
    outputs: list[Output] = []
    for topic, fields in _messages(path):
        if topic == "step":
            head = fields["seq"], fields["now"], inputs, fields["repeat"], outputs
            yield Step(*head, fields["reaction_us"], snapshot, plan)
            snapshot, plan, inputs, outputs = None, None, [], []
        elif topic in INPUTS:
            inputs.append(encode(topic, fields))
        elif topic in OUTPUTS:
            outputs.append(as_output((topic, fields)))
        elif topic == "unreadable":
            inputs.append([base64.b64decode(frame) for frame in fields["frames_base64"]])
        elif topic == "snapshot":
            snapshot = fields
        elif topic == "survey":
            plan = fields
        elif topic == "gap":
            yield Gap(fields["lost_steps"], fields["cause"])


def check_ours(path: Path) -> None:
    """Refuse a file that does not begin as a recording in our format."""
    next(_messages(path), None)


def made_by(path: Path) -> str:
    """The program and version that wrote a file which `read_recording` has accepted."""
    with path.open("rb") as file:
        header = next(StreamReader(file, record_size_limit=MAX_RECORD_BYTES).records)
    return header.library if isinstance(header, Header) else "an unknown program"


def is_finished(file: BinaryIO) -> bool:
    """Whether an MCAP file has its footer."""
    return file.seek(-len(MCAP0_MAGIC), os.SEEK_END) > 0 and file.read() == MCAP0_MAGIC


def _messages(path: Path) -> Iterator[tuple[str, Any]]:
    topics: dict[int, str] = {}
    version = None
    with path.open("rb") as file:
        if file.read(len(MCAP0_MAGIC)) != MCAP0_MAGIC:
            raise Invalid("not a recording: it does not begin as an MCAP file does")
        finished = is_finished(file)
        file.seek(0)
        reader = StreamReader(file, validate_crcs=True, record_size_limit=MAX_RECORD_BYTES)
        try:
            for record in reader.records:
                if isinstance(record, Message):
                    if version is None:
                        break
                    yield topics[record.channel_id], json.loads(record.data)
                elif isinstance(record, Channel):
                    topics[record.id] = record.topic.removeprefix("/")
                elif isinstance(record, Metadata) and record.name == "hoverlink":
                    version = record.metadata.get("format")
                    if version != FORMAT:
                        raise Invalid(
                            f"its format is {show(version)}: this hoverlink reads {FORMAT}"
                        )
        except Invalid:
            raise
        except Exception as error:  # mcap, struct, zstandard and json each have their own
            if finished:
                cause = str(error) or type(error).__name__
                raise Invalid(f"damaged before byte {file.tell()}: {cause}") from None
            if version:
                yield "gap", vars(CUT_OFF)
    if version is None:
        raise Invalid("an MCAP file, but not a hoverlink recording")


def numbered(path: Path) -> tuple[Path, int]:
    """The series that a file belongs to, and its number: flight_0002.mcap is flight.mcap's 2."""
    if match := re.fullmatch(r"(.*)_(\d{4,})", path.stem):
        return path.with_stem(match[1]), int(match[2])
    return path, 0


def read_series(paths: Iterable[Path]) -> Iterator[Step | Gap]:
    """Read files in the order in which they were written."""
    expected = None  # the next step's seq, unless a gap has been marked already
    for path in sorted(paths, key=numbered):
        with naming(path):
            try:
                for item in read_recording(path):
                    if isinstance(item, Step) and expected not in (None, item.seq):
                        yield Gap(None, "nothing was recorded between these files")
                    expected = item.seq + 1 if isinstance(item, Step) else None
                    yield item
            except (KeyError, TypeError) as error:
                raise Invalid(f"damaged: a message lacks a field ({error})") from None
