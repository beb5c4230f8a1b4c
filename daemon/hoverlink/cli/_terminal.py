"""Safe terminal output and argument parsing for every command, in any locale."""

import argparse
import codecs
import io
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO, cast

# The characters that a terminal would obey. A leading carriage return is allowed for progress bars.
_CONTROLS = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]|(?<!^)\r")
_IN_ASCII = {"µ": "u", "×": "x", "°": " deg", "±": "+-", "−": "-", "≤": "<=", "≥": ">="}


class Parser(argparse.ArgumentParser):
    """Reads `-33.86,151.2,20` and `-1e3` as values, where argparse would see unknown flags."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        kwargs["formatter_class"] = _help_formatter
        super().__init__(*args, **kwargs)
        self._negative_number_matcher = re.compile(r"-\.?\d")


def _help_formatter(prog: str) -> argparse.HelpFormatter:
    """Left to find the width itself, argparse imports `shutil` and three compression libraries."""
    columns = os.environ.get("COLUMNS", "")
    width = int(columns) if columns.isdecimal() else 0
    if not width and os.isatty(1):
        width = os.get_terminal_size(1).columns
    return argparse.HelpFormatter(prog, width=(width or 80) - 2)


class _Escaping:
    """A stream that writes control characters as text. File names can hold any."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=__name__)

    def write(self, text: str) -> int:
        self._stream.write(_CONTROLS.sub(lambda control: ascii(control[0])[1:-1], text))
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    return _IN_ASCII.get(character) or ascii(character)[1:-1], error.start + 1


@contextmanager
def safe_output() -> Iterator[None]:
    """In this context, printed text cannot control the terminal or fail to be encoded."""
    codecs.register_error(__name__, _spell)
    with open(os.devnull, "w") as nowhere:  # for a stream that the caller has closed
        out, err = (cast(TextIO, _Escaping(each or nowhere)) for each in (sys.stdout, sys.stderr))
        with redirect_stdout(out), redirect_stderr(err):
            yield
