import json
import os
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

import jsonschema
import pytest
from mcap.reader import make_reader
from mcap.writer import Writer

from hoverlink.cli import main
from hoverlink.navigator import stored
from hoverlink.navigator.trace import Gap, take_step
from hoverlink.runtime.recording.mcap_file import read_series
from hoverlink.runtime.recording.recorder import Recorder
from hoverlink.runtime.recording.replay import Replay
from hoverlink_protocol import Invalid
from tests.runtime.recording.recordings import recorded_so_far, replayed, steps_of, write
from tests.support import DATA, cli, expect, until

KEPT = DATA / "recording-1.mcap"


@pytest.mark.parametrize("name", ["dropout", "driving"])
def test_a_recording_replays_to_the_bit(tmp_path, name):
    steps = steps_of(name, duration_s=100)
    again = Replay().run(read_series([write(tmp_path / "a.mcap", steps)]))
    assert [outputs for _, outputs in again] == [step.outputs for step in steps]


def test_a_kept_format_1_recording_opens_whole_and_replays(tmp_path):
    replay = replayed(KEPT)
    # Its estimator has since been replaced, so the decisions may differ.
    assert (replay.steps, replay.gaps, replay.skipped) == (len(recorded_so_far(KEPT)), 0, 0)
    assert replay.replayed.rejects == 1
    assert (replay.recorded.rejects, replay.recorded.moves) == (1, 1)
    assert main(["report", str(KEPT), "--out", str(tmp_path / "a.html")]) == 0


def test_any_mcap_reader_finds_json_that_fits_its_schemas(tmp_path):
    def complete(value):
        if isinstance(value, dict):
            return {k: complete(v) for k, v in value.items() if v is not None}
        return list(map(complete, value)) if isinstance(value, list) else value

    topics = set()
    for path in (KEPT, write(tmp_path / "a.mcap", steps_of("driving", duration_s=3))):
        with path.open("rb") as file:
            for schema, channel, message in make_reader(file).iter_messages():
                assert (schema.encoding, channel.message_encoding) == ("jsonschema", "json")
                strict = {"additionalProperties": channel.topic == "/snapshot"}
                validator = jsonschema.Draft7Validator(json.loads(schema.data) | strict)
                validator.validate(complete(json.loads(message.data)))
                topics.add(channel.topic)
    assert topics >= {"/link", "/snr", "/vehicle", "/hover", "/split", "/status", "/reject"}


def test_the_first_decision_that_differs_is_named(tmp_path, capsys):
    steps = steps_of("paper", duration_s=5)
    for step in steps[20:]:
        dict(step.outputs).get("split", {})["m1"] = 7
    first = next(step for step in steps[20:] if "split" in dict(step.outputs))
    assert main(["replay", str(write(tmp_path / "a.mcap", steps))]) == 1
    assert f"step {first.seq}, {first.now:.3f} s in: split.m1 was 7" in capsys.readouterr().out


def test_a_recording_by_another_version_says_so_and_sums_up(tmp_path, capsys, monkeypatch):
    steps = steps_of("paper", duration_s=5)
    dict(steps[20].outputs)["hover"]["x_m"] = 100
    with monkeypatch.context() as patch:
        patch.setattr("hoverlink.runtime.recording.mcap_file.WRITER", "hoverlink 0.0.1")
        write(tmp_path / "a.mcap", steps)
    assert main(["replay", str(tmp_path / "a.mcap")]) == 1
    lines = capsys.readouterr().out.splitlines()
    assert lines[0].startswith("another version made this: hoverlink 0.0.1")
    assert ["moves", "2", "0"] in [line.split() for line in lines]


def test_other_settings_show_what_they_would_have_done(tmp_path, capsys):
    path = write(tmp_path / "a.mcap", steps_of("wrong-model", duration_s=60))
    (tmp_path / "eager.toml").write_text("hover.min_gain_db = 0")
    assert main(["replay", str(path), "--json", "--config", str(tmp_path / "eager.toml")]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["replayed"]["moves"] > 20 * result["recorded"]["moves"] > 0


@pytest.mark.parametrize("tail", [b"", bytes(4096)], ids=["cut", "zero-filled"])
def test_a_file_cut_off_anywhere_keeps_what_was_synced(tmp_path, tail):
    steps = steps_of("paper", duration_s=20)
    data, counts = write(tmp_path / "a.mcap", steps).read_bytes(), []
    for length in range(200, len(data), 397):
        (tmp_path / "cut.mcap").write_bytes(data[:length] + tail)
        *kept, last = read_series([tmp_path / "cut.mcap"])
        assert last == Gap(None, "the file was cut off")
        assert [step.outputs for step in kept] == [step.outputs for step in steps[: len(kept)]]
        counts.append(len(kept))
    assert counts == sorted(counts)
    assert set(counts) >= set(range(0, len(steps), 10))


def test_steps_that_are_missing_between_files_are_marked(tmp_path):
    steps = steps_of("paper", duration_s=5)
    paths = write(tmp_path / "a.mcap", steps[:10]), write(tmp_path / "a_0001.mcap", steps[20:])
    assert [i for i, item in enumerate(read_series(paths)) if isinstance(item, Gap)] == [10]


def test_a_file_that_is_no_recording_is_named_for_what_it_is(tmp_path):
    def foreign(metadata):
        with (tmp_path / "f.mcap").open("wb") as file:
            writer = Writer(file)
            writer.start()
            writer.add_metadata(*metadata)
            writer.finish()
        return (tmp_path / "f.mcap").read_bytes()

    data = KEPT.read_bytes()
    for content, cause in [
        (b"", "not a recording"),
        (b"[link]\n" * 9, "not a recording"),
        (foreign(("ros", {})), "not a hoverlink recording"),
        (foreign(("hoverlink", {"format": "2"})), "format is '2'"),
        (data[:500] + bytes(50) + data[550:], "damaged"),
    ]:
        (tmp_path / "a.mcap").write_bytes(content)
        with pytest.raises(Invalid, match=f"a.mcap: .*{cause}"):
            replayed(tmp_path / "a.mcap")


def test_a_killed_recorder_that_began_in_mid_flight_replays_exactly(rig):
    daemon, path = rig.daemon("hover.dwell_s = 0"), rig.directory / "a.mcap"
    inputs, outputs, levels = rig.publisher(), rig.subscriber("split"), iter(range(10**9))

    def fly():
        inputs.send("link", distance_m=200 + next(levels) % 70, x_max_m=300)
        expect(outputs, "split", input_seq=inputs.send("snr", hop=1, snr_db=next(levels) % 9))
        return expect(outputs, "status")

    until(lambda: fly()["hops"][0]["scatter_db"] is not None)
    recorder = rig.start("record", path)
    until(lambda: fly() and len(recorded_so_far(path)) > 10)
    rig.configure("hover.min_gain_db = 0")
    daemon.popen.send_signal(signal.SIGHUP)
    daemon.await_log("configuration reloaded")
    inputs.send_frames([b"junk"])
    until(lambda: fly() and any([b"junk"] in s.inputs for s in recorded_so_far(path)[:-20]))
    recorder.kill()
    result = json.loads(cli("replay", path, "--json").stdout)
    assert (result["identical"], result["skipped"], result["gaps"]) == (True, 0, 1)
    assert result["recorded"]["moves"] > 0


def test_a_stalled_recorder_delays_nothing_and_marks_what_it_lost(rig):
    rig.daemon()
    path = rig.directory / "a.mcap"
    recorder = rig.start("record", path)
    until(lambda: recorded_so_far(path))
    recorder.popen.send_signal(signal.SIGSTOP)
    inputs, outputs = rig.publisher(), rig.subscriber("split")
    for _ in range(2500):
        expect(outputs, "split", input_seq=inputs.send("link"))
    recorder.popen.send_signal(signal.SIGCONT)
    recorder.await_log("gap")
    until(lambda: sum(step.snapshot is not None for step in recorded_so_far(path)) == 2)
    assert recorder.stop() == 0
    items = list(read_series([path]))
    (gap,) = (item for item in items if isinstance(item, Gap))
    assert items[-1].seq - items[0].seq + 1 == len(items) - 1 + gap.lost_steps
    assert replayed(path).difference is None


def test_files_rotate_under_their_cap_and_each_replays_alone(tmp_path):
    steps, wanted = steps_of("wrong-model", duration_s=700), []
    (tmp_path / "other.mcap").write_bytes(bytes(10**6))
    recorder = Recorder(tmp_path / "f.mcap", 400_000, 1_200_000, lambda: wanted.append(1))
    navigator = stored.restore(steps[0].snapshot)
    for step in steps:
        step.snapshot = stored.snapshot(navigator) if wanted and wanted.pop() else step.snapshot
        take_step(navigator, step.now, step.inputs)
        recorder.write(step)
    assert recorder.close()
    paths = sorted(tmp_path.glob("f*.mcap"))
    assert len(paths) >= 3
    assert not (tmp_path / "f.mcap").exists()
    assert (tmp_path / "other.mcap").exists()
    assert sum(path.stat().st_size for path in paths) <= 1_200_000
    for path in paths:
        assert path.stat().st_size <= 400_000
        replay = replayed(path)
        assert (replay.difference, replay.skipped) == (None, 0)
    assert replayed(*reversed(paths)).gaps == 0


@pytest.mark.skipif(os.geteuid() != 0, reason="mounting a small disk needs root")
def test_a_full_disk_is_survived_and_marked(rig):
    rig.daemon()
    disk = rig.directory / "disk"
    disk.mkdir()
    if subprocess.run(["unshare", "--mount", "true"]).returncode:
        pytest.skip("mount namespaces are not permitted")
    mount = f'mount -t tmpfs -o size=64k tmpfs {disk} && exec "$@"'
    recorder = rig.start("record", disk, prefix=["unshare", "--mount", "sh", "-c", mount, "sh"])
    recorder.await_log("recording")
    inside = Path(f"/proc/{recorder.pid}/root{disk}")
    until(lambda: recorded_so_far(inside / "flight.mcap"))
    with suppress(OSError):
        (inside / "ballast").write_bytes(bytes(65536))
    inputs = rig.publisher()
    until(lambda: inputs.send("link") and recorder.logged("cannot write"))
    (inside / "ballast").unlink()
    assert "disk" in recorder.await_log("gap")["cause"]
    until(lambda: any(step.snapshot for step in recorded_so_far(inside / "flight_0001.mcap")))
    assert replayed(*inside.glob("*.mcap")).difference is None
