"""Makes and reads recordings, for the tests in this folder."""

from dataclasses import replace

from hoverlink.navigator.trace import Step
from hoverlink.runtime.recording.mcap_file import RecordingFile, read_series
from hoverlink.runtime.recording.replay import Replay
from hoverlink.sim.closed_loop import Mocks
from hoverlink.sim.runner import fly_simulated
from hoverlink.sim.scenario import load_scenario
from hoverlink_protocol import Invalid


def steps_of(name, **changes):
    scenario = replace(load_scenario(name), **changes)
    return list(fly_simulated(scenario, Mocks(scenario)))


def write(path, steps):
    file = RecordingFile(path.open("xb"))
    for step in steps:
        file.write(step, round(step.now * 1e9))
        if step.seq % 10 == 0:
            file.sync()
    file.finish()
    return path


def replayed(*paths):
    replay = Replay()
    for _ in replay.run(read_series(paths)):
        pass
    return replay


def recorded_so_far(path):
    try:
        return [step for step in read_series([path]) if isinstance(step, Step)]
    except Invalid:
        return []
