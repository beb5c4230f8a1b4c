"""The MAVLink bridge's process: one loop around the port and the daemon's sockets."""

import math
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import structlog
import zmq

from hoverlink.bridges.mavlink.bridge import TICK_S, Bridge
from hoverlink.bridges.mavlink.port import Port
from hoverlink.runtime.child import CLOSE_S
from hoverlink.runtime.config import Config
from hoverlink.runtime.service import Signals
from hoverlink.runtime.zone_reading import BackgroundZoneReader
from hoverlink_protocol import Invalid, Publisher, Subscriber

log = structlog.get_logger()


def run(
    config: Config, inputs: Publisher, outputs: Subscriber, signals: Signals, *, dry_run: bool
) -> None:
    settings = config.mavlink
    if not settings.connect:
        raise Invalid("no autopilot address: give --connect, or connect in [mavlink]")
    port = Port(settings.connect, settings.baud)
    zone_reader = BackgroundZoneReader()
    with ThreadPoolExecutor(1, "path-validator") as worker:
        bridge = Bridge(
            settings,
            port.write,
            inputs.send,
            dry_run=dry_run,
            config=config,
            submit=worker.submit,
            zone_reader=zone_reader,
        )
        try:
            serve(bridge, port, outputs, signals)
        finally:
            zone_reader.cancel(CLOSE_S)


def serve(bridge: Bridge, port: Port, outputs: Subscriber, signals: Signals) -> None:
    log.info("ready; looking for an autopilot", address=port.address)
    tick_at = time.monotonic()
    while not signals.stopping:
        port.maintain(time.monotonic())
        line = port.fileno()
        sources: list[Any] = [outputs.socket, signals.fd, *([] if line is None else [line])]
        timeout_ms = max(0, math.ceil((tick_at - time.monotonic()) * 1000))
        ready = dict(zmq.zmq_poll([(source, zmq.POLLIN) for source in sources], timeout_ms))
        now = time.monotonic()
        for output in outputs.outputs():
            bridge.from_daemon(output, now)
        if line in ready:
            bridge.from_line(port.read(now), now)
        if now >= tick_at:
            tick_at = now + TICK_S
            bridge.tick(now)
    bridge.stop(time.monotonic())
    port.close()
    log.info("stopped")
