"""What Foxglove and Lichtblick need: an index, schemas that they can parse, and places."""

import json
import os
import subprocess

import pytest
from mcap.reader import SeekingReader

from hoverlink.cli import main
from hoverlink.navigator import stored
from hoverlink.navigator.trace import Step
from hoverlink.runtime.recording.channels import SCHEMAS
from hoverlink.runtime.recording.mcap_file import RecordingFile, made_by, read_series
from hoverlink.runtime.recording.recorder import draft_of, finish
from hoverlink_protocol import encode
from tests.runtime.recording.recordings import recorded_so_far, replayed, steps_of, write
from tests.support import DATA, HOME, HOVERLINK, Desk, until

RELEASED = DATA / "released" / "0.1.0" / "recording.mcap"


def indexed(path, *topics):
    """A file's messages, found as a viewer finds them."""
    with path.open("rb") as file:
        reader = SeekingReader(file, validate_crcs=True)
        assert reader.get_summary().chunk_indexes
        return [(s.name, json.loads(m.data)) for s, _, m in reader.iter_messages(topics or None)]


def cut_off(path):
    path.write_bytes(RELEASED.read_bytes()[:-3000])
    return path.read_bytes()


def test_drone_target_and_ends_are_location_fixes(tmp_path):
    steps = steps_of("driving", duration_s=10)
    path = write(tmp_path / "a.mcap", steps)
    outputs = {topic: fields for step in steps for topic, fields in step.outputs}
    last = {
        "drone": indexed(path, "/vehicle")[-1][1]["position"],
        "target": outputs["hover"]["position"],
        "robot": outputs["status"]["link"]["robot"],
        "controller": outputs["status"]["link"]["controller"],
    }
    for name, point in last.items():
        schema, fix = indexed(path, f"/map/{name}")[-1]
        assert schema == "foxglove.LocationFix"
        assert [fix["latitude"], fix["longitude"], fix["altitude"]] == [
            point[key] for key in ("lat_deg", "lon_deg", "alt_msl_m")
        ]


def test_every_object_in_a_schema_has_properties():
    def check(schema):
        assert isinstance(schema["type"], str)
        if schema["type"] == "object":
            for inner in schema["properties"].values():
                check(inner)
        elif schema["type"] == "array":
            assert schema["items"]["type"] != "array"
            check(schema["items"])

    for schema in SCHEMAS.values():
        check(schema)


def test_a_flight_over_terrain_replays_without_its_elevation_files(rig):
    tile, path = rig.directory / "N47E008.hgt", rig.directory / "a.mcap"
    tile.write_bytes((488).to_bytes(2) * 1201**2)
    rig.configure(f'terrain.files = "{tile}"', frequency_hz=915e6)
    daemon, recorder = rig.daemon(), rig.start("record", path)
    inputs, outputs = rig.publisher(), rig.subscriber("hover")
    until(lambda: recorded_so_far(path))

    def routed():
        inputs.send("link", controller=HOME, robot=HOME | {"lat_deg": 47.4})
        inputs.send("vehicle", position=HOME)
        return [f for topic, f in outputs.drain() if topic == "hover" and f["valid"]]

    target = until(routed)[-1]["route"][-1]
    assert recorder.stop() == daemon.stop() == 0
    tile.unlink()
    replay = replayed(path)
    assert (replay.difference, replay.skipped) == (None, 0)
    assert indexed(path, "/survey")
    assert target["lat_deg"] in [fix["latitude"] for _, fix in indexed(path, "/map/target")]


def test_packets_and_health_have_channels_and_replay(tmp_path):
    desk, steps = Desk(), []
    health = {"source": "radio", "warnings": [{"code": "hot", "text": "é"}], "details": {"c": 61.5}}
    inputs = [("packets", {"hop": 1, "sent": 100, "lost": 30}), ("health", health)] * 5
    for seq, message in enumerate(inputs, start=1):
        snapshot = stored.snapshot(desk.navigator) if seq == 1 else None
        desk.now, frames = seq / 2, encode(*message)
        steps.append(Step(seq, desk.now, [frames], False, desk.step(frames), None, snapshot))
    path = write(tmp_path / "a.mcap", steps)
    assert [fields for _, fields in indexed(path, "/packets", "/health")] == [f for _, f in inputs]
    replay = replayed(path)
    assert (replay.steps, replay.difference) == (10, None)


@pytest.mark.parametrize("tail", [b"", bytes(4096)], ids=["cut", "zero-filled"])
def test_a_file_cut_off_anywhere_gets_an_index_and_reads_as_before(tmp_path, tail):
    data, path = (
        write(tmp_path / "a.mcap", steps_of("paper", duration_s=6)).read_bytes(),
        tmp_path / "b.mcap",
    )
    for length in (*range(200, len(data), 499), len(data) - 1):
        path.write_bytes(data[:length] + tail)
        before = list(read_series([path]))
        assert finish(path) == "finished"
        assert list(read_series([path])) == before
        assert len(indexed(path, "/step")) == len(before) - 1


def test_bytes_that_cannot_be_read_are_kept_as_an_attachment(tmp_path):
    data, path = (
        write(tmp_path / "a.mcap", steps_of("paper", duration_s=20)).read_bytes(),
        tmp_path / "b.mcap",
    )
    middle = data.index(b"zstd", len(data) // 3) + 30
    damaged = data[:middle] + bytes(20) + data[middle + 20 : -100]
    path.write_bytes(damaged)
    finish(path)
    with path.open("rb") as file:
        (rest,) = SeekingReader(file).iter_attachments()
    assert damaged.endswith(rest.data)
    assert len(rest.data) > len(damaged) - middle


def test_the_command_finishes_what_it_can_and_leaves_the_rest_alone(tmp_path, capsys):
    cut, whole, text = (tmp_path / f"{name}.mcap" for name in ("cut", "whole", "a-text"))
    cut_off(cut)
    cut.chmod(0o640)
    os.utime(cut, (1e9, 1e9))
    draft_of(cut).write_text("of an earlier try")
    whole.write_bytes(RELEASED.read_bytes())
    text.write_text("not a recording")
    assert main(["finish", str(tmp_path)]) == 2
    said = capsys.readouterr()
    assert said.out.splitlines() == [f"{cut}: finished", f"{whole}: already whole"]
    assert "a-text.mcap: not a recording" in said.err
    assert indexed(cut)
    assert (cut.stat().st_mode & 0o777, cut.stat().st_mtime) == (0o640, 1e9)
    assert made_by(cut) == made_by(RELEASED)
    assert (whole.read_bytes(), text.read_text()) == (RELEASED.read_bytes(), "not a recording")
    assert len(list(tmp_path.iterdir())) == 3


@pytest.mark.skipif(os.geteuid() != 0, reason="only root may give a file away")
def test_a_file_that_root_finishes_keeps_its_owner(tmp_path):
    cut_off(path := tmp_path / "a.mcap")
    os.chown(path, 1234, 4321)
    assert main(["finish", str(path)]) == 0
    assert indexed(path)
    assert (path.stat().st_uid, path.stat().st_gid) == (1234, 4321)


@pytest.mark.parametrize("locks", [True, False], ids=["this release", "0.1.0"])
def test_a_file_that_is_being_written_is_not_touched(tmp_path, locks):
    path = tmp_path / "a.mcap"
    with path.open("xb") as stream:
        RecordingFile(stream).sync() if locks else cut_off(path)
        data = path.read_bytes()
        assert main(["finish", str(path)]) == 1
        assert path.read_bytes() == data


def test_a_write_that_fails_leaves_the_original_and_no_draft(tmp_path):
    data = cut_off(tmp_path / "a.mcap")
    command = ["prlimit", "--fsize=2000", *HOVERLINK, "finish", tmp_path]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, "too large" in result.stderr) == (2, True)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [data]


def test_the_next_recorder_finishes_a_killed_ones_file_but_not_a_live_ones(rig):
    rig.daemon()
    first, second = rig.directory / "flight.mcap", rig.directory / "flight_0001.mcap"
    killed = rig.start("record", rig.directory)
    until(lambda: recorded_so_far(first))
    rig.start("record", rig.directory)
    until(lambda: recorded_so_far(second))
    killed.kill()
    steps, inode = recorded_so_far(first), second.stat().st_ino
    third = rig.start("record", rig.directory)
    assert third.await_log("finished")["path"] == str(first)
    assert third.stop() == 0
    assert len(indexed(first, "/step")) == len(steps)
    assert second.stat().st_ino == inode
