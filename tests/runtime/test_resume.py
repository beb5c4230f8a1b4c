import msgpack
import pytest

from hoverlink.navigator import stored
from hoverlink.runtime.state_file import boot_id, pack_state, unpack_state
from hoverlink_protocol import Invalid
from tests.support import DATA, Desk, expect, until


def start(rig):
    return rig.daemon(env={"RUNTIME_DIRECTORY": str(rig.directory)})


def saved(rig):
    return unpack_state((rig.directory / "state").read_bytes(), boot_id())


def test_after_a_crash_it_resumes_as_stale_and_the_epoch_moves_on(rig):
    rig.configure("timing.stale_s = 0")
    daemon = start(rig)
    outputs, inputs = rig.subscriber("split"), rig.publisher()
    inputs.send("link", altitude_m=100, x_max_m=120)

    def learnt():
        inputs.send("snr", hop=2, snr_db=8)
        return saved(rig).channel.hops[1].window.offset_db

    offset_db = until(learnt)
    target_m = saved(rig).guidance.target.x_m
    for step in range(20):  # changes that the file may not have caught up with
        seq = inputs.send("snr", hop=1, snr_db=5 + step % 2 * 10)
        epoch = expect(outputs, "split", input_seq=seq)["epoch"]
    daemon.kill()

    start(rig)
    outputs = rig.subscriber("hover", "split")
    split, hover, status = (expect(outputs, topic) for topic in ("split", "hover", "status"))
    assert split["epoch"] > epoch
    assert (hover["x_m"], hover["altitude_m"], hover["valid"]) == (target_m, 100, False)
    assert (status["state"], status["link"]["x_max_m"]) == ("stale", 120)
    assert status["hops"][1]["offset_db"] == pytest.approx(offset_db)
    rig.publisher().send("link")
    assert expect(outputs, "hover", valid=True)["x_m"] == target_m


def flown():
    desk = Desk()
    desk.send("link", altitude_m=140)
    return stored.snapshot(desk.navigator)


@pytest.mark.parametrize(
    ("cause", "content"),
    [
        ("earlier boot", lambda: pack_state(flown(), "another boot")),
        ("damaged", lambda: pack_state(flown(), boot_id())[:-9]),
        ("checksum", lambda: pack_state(flown(), boot_id()).replace(b"active", b"aktive")),
        ("format is 2", lambda: msgpack.packb({"format": 2})),
        ("ceiling", lambda: pack_state(flown(), boot_id())),
    ],
)
def test_state_that_cannot_be_trusted_is_reported_and_ignored(rig, cause, content):
    (rig.directory / "state").write_bytes(content())
    rig.configure("limits.max_altitude_m = 130")
    assert cause in start(rig).await_log("saved state ignored")["cause"]
    status = expect(rig.subscriber("status"), "status")
    assert (status["state"], status["link"]["altitude_m"]) == ("waiting", 120)


def test_a_kept_format_1_state_opens_whole():
    controller = unpack_state((DATA / "state-1.msgpack").read_bytes(), "kept")
    assert controller.guidance.target.x_m == pytest.approx(276.74, abs=0.01)
    assert len(controller.channel.hops[0].window.samples) > 100
    assert controller.settings.limits.max_range_m == 400


def test_a_snapshot_with_a_wrong_field_is_refused():
    snapshot = flown()
    snapshot["guidance"]["target"]["x_m"] = float("nan")
    with pytest.raises(Invalid, match=r"target\.x_m is nan"):
        stored.restore(snapshot)
