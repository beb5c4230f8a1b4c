"""All that the controller remembers, by the stage that keeps it."""

from hoverlink.control.beliefs import Beliefs
from hoverlink.control.estimate.channel import Channel
from hoverlink.control.estimate.quality import Quality
from hoverlink.control.outbox import Outbox
from hoverlink.control.place.over_terrain import TerrainPlanner
from hoverlink.control.place.planner import Planner
from hoverlink.control.place.split import Splitter
from hoverlink.control.rhythm import Rhythm
from hoverlink.control.settings import Settings


class Stages:
    def __init__(self, settings: Settings, allowance: int) -> None:
        # Believe
        self.beliefs = Beliefs.configured(settings)
        # Estimate
        self.channel, self.quality = Channel(), Quality()
        # Place
        self.splitter = Splitter()
        self.planner = (
            TerrainPlanner(self.channel, allowance, self.beliefs)
            if settings.terrain.files
            else Planner(self.channel, allowance)
        )
        # Publish
        self.outbox, self.rhythm = Outbox(), Rhythm()

    @property
    def settings(self) -> Settings:
        return self.beliefs.settings
