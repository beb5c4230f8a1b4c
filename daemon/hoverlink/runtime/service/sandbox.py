"""Configured paths that work by hand, but that the shipped systemd units cannot see."""

import os
from collections.abc import Iterator
from pathlib import Path

import structlog

from hoverlink.base.checked import dump
from hoverlink.runtime.config.file import Config

HIDDEN_BY = {
    "/tmp": "PrivateTmp",
    "/var/tmp": "PrivateTmp",
    "/home": "ProtectHome",
    "/root": "ProtectHome",
    "/run/user": "ProtectHome",
    "/var/lib/hoverlink": "the recorder's StateDirectory",
    "/var/lib/private": "the recorder's StateDirectory",  # where that one leads
}


def hidden_paths(config: Config) -> Iterator[str]:
    """A warning for each socket or file that lies in a folder which the units hide."""
    for section, table in dump(config).items():
        for key, value in table.items():
            for text in value if isinstance(value, tuple) else (value,):
                if key.endswith(("_file", "files")):
                    path, advice = text, "keep files in /etc/hoverlink"
                elif isinstance(text, str) and text.startswith("ipc://"):
                    path, advice = text[6:], "use a socket in /run/hoverlink, or TCP on 127.0.0.1"
                else:
                    continue
                for folder, setting in HIDDEN_BY.items():
                    if Path(os.path.realpath(Path("/", path))).is_relative_to(folder):
                        yield (
                            f"{section}.{key} is {text}, but hoverlink's systemd units do not "
                            f"share {folder} with other programs ({setting}): {advice}"
                        )


def warn_if_service(config: Config) -> None:
    """A socket in a private /tmp binds without an error, and nobody ever reaches it."""
    if os.environ.get("SYSTEMD_EXEC_PID") == str(os.getpid()):
        for warning in hidden_paths(config):
            structlog.get_logger().warning(warning)
