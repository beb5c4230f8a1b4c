"""Reads the files that the settings name, other than the map."""

from pathlib import Path

from hoverlink.navigator.settings import Loaded, Settings


def load_files(settings: Settings) -> tuple[Loaded, list[str]]:
    """What they hold, and notes on how they were read. Raises `Invalid`, which names a file."""
    loaded, notes = Loaded(), list[str]()
    if settings.limits.keep_out_files:
        from hoverlink.maps.shapes.keep_out_file import read_keep_outs

        loaded = loaded._replace(keep_outs=read_keep_outs(settings.limits.keep_out_files))
    if settings.robot.path_file:
        from hoverlink.maps.shapes.path_file import read_path_points

        points, notes = read_path_points(Path(settings.robot.path_file))
        loaded = loaded._replace(path=tuple(points))
    return loaded, notes
