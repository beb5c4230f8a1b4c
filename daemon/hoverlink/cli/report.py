import argparse
from pathlib import Path

from hoverlink.base.text_files import naming
from hoverlink.cli._common import page_path
from hoverlink_protocol import Invalid


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="one or a series")
    parser.add_argument(
        "-o", "--out", type=page_path, metavar="PAGE", help="default: FILE, as .html"
    )


def run(args: argparse.Namespace) -> int:
    from hoverlink.runtime.recording.mcap_file import read_series
    from hoverlink.ui.report.page import render
    from hoverlink.ui.report.timeline import Timeline

    timeline = Timeline()
    for step in read_series(args.files):
        timeline.add(step)
    page = args.out or args.files[0].with_suffix(".html")
    if page.exists() and any(page.samefile(file) for file in args.files):
        raise Invalid(f"{page} is the recording itself: choose another name with --out")
    with naming(page):
        page.write_text(render(timeline, args.files[0].name), "utf-8", errors="replace")
    print(f"wrote {page}")
    return 0
