import io

import pytest
from mcap.writer import Writer

from hoverlink.runtime.recording.mcap_file import CHUNK_BYTES, lean_writer


def written(make_writer, chunks):
    file = io.BytesIO()
    writer = make_writer(file)
    writer.start()
    channels = [writer.register_channel(f"/{n}", "json", 0) for n in range(7)]
    for time_ns in range(chunks):
        for channel in channels[: 1 + time_ns % 7]:
            writer.add_message(channel, time_ns, b"{}", time_ns)
        writer.flush()
    writer.finish()
    return file.getvalue()


@pytest.mark.parametrize("chunks", [0, 1, 200])
def test_the_file_is_what_mcap_itself_writes(chunks):
    plain = written(lambda file: Writer(file, chunk_size=CHUNK_BYTES), chunks)
    assert written(lean_writer, chunks) == plain


def test_mcap_still_has_the_list_that_is_replaced():
    plain, lean = vars(Writer(io.BytesIO())), vars(lean_writer(io.BytesIO()))
    assert lean.keys() == plain.keys()
    assert plain["_Writer__chunk_indices"] == []
