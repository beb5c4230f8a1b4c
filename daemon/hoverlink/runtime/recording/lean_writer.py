"""An MCAP writer for files of very many chunks, as a sync twice a second makes them."""

from collections.abc import Iterator
from typing import BinaryIO, Self

from mcap.data_stream import RecordBuilder
from mcap.records import ChunkIndex
from mcap.writer import Writer

CHUNK_BYTES = 1 << 18


def lean_writer(file: BinaryIO) -> Writer:
    """Writes the same bytes as mcap's own writer, which keeps nearly 1 kB for every chunk."""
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
