"""The `[mavlink]` section of the configuration."""

from dataclasses import dataclass

from hoverlink.base.checked import entry
from hoverlink.runtime.config.radios import NOISE
from hoverlink_protocol.fields import Flag, Invalid, Number, Text, Whole

SYSTEM_ID = Whole(1, 255)


@dataclass(frozen=True)
class Mavlink:
    connect: str | None = entry(Text(), None)
    baud: int = entry(Whole(1200, 12_000_000), 57_600)
    system_id: int | None = entry(SYSTEM_ID, None)
    speed_m_s: float = entry(Number(0.1, 20, "metres a second"), 5.0)
    hover_fresh_s: float = entry(Number(0.2, 60, "seconds"), 2.0)
    radio_hop: int | None = entry(Whole(1, 2), None)
    radio_system_id: int = entry(Whole(0, 255), 51)  # SiK sends as '3', 'D'
    radio_component_id: int = entry(Whole(0, 255), 68)
    radio_noise_dbm: float | None = entry(NOISE, None)
    robot_system_id: int | None = entry(SYSTEM_ID, None)
    controller_at_home: bool = entry(Flag(), False)
    signing_key_file: str | None = entry(Text(), None)
    robot_mission: bool = entry(Flag(), False)

    def __post_init__(self) -> None:
        if self.system_id is not None and self.system_id == self.robot_system_id:
            raise Invalid("system_id and robot_system_id are the same: the drone is not the robot")
        if self.robot_mission and self.robot_system_id is None:
            raise Invalid("robot_mission needs robot_system_id: say which system the robot is")
