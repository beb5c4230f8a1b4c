"""What `plan` is asked: a link, on a map, under some settings."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from hoverlink.airspace.airspace import Airspace
from hoverlink.airspace.settings import Limits
from hoverlink.airspace.site import as_far_as_read
from hoverlink.base.legs import at_altitude
from hoverlink.maps.shapes.keep_outs import KeepOuts
from hoverlink.navigator.request import constraints_of
from hoverlink.navigator.settings import Settings
from hoverlink.planner.survey import Siting, Survey
from hoverlink_protocol.fields import Fields, Invalid
from hoverlink_protocol.link import Coordinates, Point


@dataclass(frozen=True)
class Proposal:
    settings: Settings  # Its link has both ends, and a frequency.
    read_zones: Callable[[Limits, Point], KeepOuts]  # A wider range may bring in more zones.
    map: Survey  # Proposals share this for the ground that it has read.

    @property
    def link(self) -> Fields:
        return self.settings.link

    @cached_property
    def keep_outs(self) -> KeepOuts:
        return self.read_zones(self.settings.limits, self.home)

    @cached_property
    def airspace(self) -> Airspace:
        """The airspace that the daemon would have with these settings."""
        settings, keep_outs = self.settings, self.keep_outs
        limits = as_far_as_read(settings.limits, keep_outs)
        return Airspace.of(self.home, limits, settings.terrain, settings.aircraft, keep_outs.zones)

    @cached_property
    def survey(self) -> Survey:
        return self.map.under(constraints_of(self.settings, self.airspace))

    def best(self) -> Siting:
        try:
            survey = self.survey
        except Invalid as error:  # A remedy's range may take in a zone that cannot be read.
            return Siting(None, [], str(error))
        return survey.best(self.link)

    @property
    def home(self) -> Point:
        return self.settings.limits.home or self.on_ground(self.link["controller"])

    def on_ground(self, place: Coordinates) -> Point:
        """Return the point on the ground at a place, or at sea level if the map lacks it."""
        return at_altitude(place, self.map.ground.height_m(place["lat_deg"], place["lon_deg"]) or 0)

    def value(self, key: str) -> Any:
        """Return the value of a key such as limits.max_range_m."""
        section, name = key.split(".")
        if section == "link":
            return self.link.get(name)
        return getattr(getattr(self.settings, section), name)

    def but(self, changes: Fields) -> "Proposal":
        return replace(self, settings=changed(self.settings, changes))


def changed(settings: Settings, changes: Fields) -> Settings:
    """Copy the settings, with new values for keys such as limits.max_range_m. None unsets one."""
    sections: dict[str, Fields] = {"link": dict(settings.link)}
    for key, value in changes.items():
        section, name = key.split(".")
        sections.setdefault(section, {})[name] = value
    link = {name: value for name, value in sections.pop("link").items() if value is not None}
    others = {name: replace(getattr(settings, name), **new) for name, new in sections.items()}
    return replace(settings, link=link, **others)
