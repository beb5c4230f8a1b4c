"""The mesh bridge's process: it reads the radio once a second, and outlasts any failure."""

import select
import time

import structlog

from hoverlink.bridges.health import PERIOD_S, Health
from hoverlink.bridges.mesh.meter import Meter, RadioError, Source
from hoverlink.runtime.config import Mesh
from hoverlink.runtime.service import Signals
from hoverlink_protocol import Invalid, Publisher

log = structlog.get_logger()

LATE_S = 3.0  # A reading that took longer is of a place that the drone may have left.


def source_of(settings: Mesh) -> Source:
    """Return the radio that the settings name. Raise `Invalid` if they are incomplete."""
    if not (settings.controller_mac or settings.robot_mac):
        raise Invalid("no neighbours: give --controller-mac and --robot-mac, or those in [mesh]")
    if settings.interface and not settings.doodle:
        from hoverlink.bridges.mesh.nl80211 import Nl80211

        return Nl80211(settings.interface)
    if settings.interface or not settings.doodle:
        raise Invalid("name one radio: give either --interface or --doodle, or that in [mesh]")
    if not (settings.password_file and settings.certificate_sha256):
        raise Invalid("doodle needs --password-file and --certificate-sha256, or those in [mesh]")
    from hoverlink.bridges.mesh.doodle import Doodle, read_password

    password = read_password(settings.password_file)
    return Doodle(settings.doodle, settings.certificate_sha256, settings.user, password)


def serve(settings: Mesh, source: Source, inputs: Publisher, signals: Signals) -> None:
    meter, health = Meter(settings, time.monotonic()), Health("mesh", inputs)
    log.info("ready", radio=settings.interface or settings.doodle)
    while not signals.stopping:
        now = time.monotonic()
        try:
            if (reading := source.read(now)) and time.monotonic() - now < LATE_S:
                for topic, fields in meter.read(reading, now):
                    inputs.send(topic, **fields)
            warnings = meter.warnings(now)
        except RadioError as error:
            warnings = {error.code: str(error)}
        health.report(now, warnings, meter.counters)
        select.select([signals.fd], [], [], max(0.0, now + PERIOD_S - time.monotonic()))
    log.info("stopped", **meter.counters)
