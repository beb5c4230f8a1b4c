"""What every command needs of its terminal, in any locale and whatever it has to print."""

import argparse
import codecs
import io
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO, cast

# What a terminal would obey. A carriage return may lead, as it does in a progress bar.
_CONTROLS = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]|(?<!^)\r")
_IN_ASCII = {"µ": "u", "×": "x", "°": " deg", "±": "+-", "−": "-", "≤": "<=", "≥": ">="}


class Parser(argparse.ArgumentParser):
    """Takes `-33.86,151.2,20` and `-1e3` for values, where argparse sees unknown flags."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._negative_number_matcher = re.compile(r"-\.?\d")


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
    """Within this, no text can steer the terminal, or fail for want of an encoding."""
    codecs.register_error(__name__, _spell)
    with open(os.devnull, "w") as nowhere:  # for a stream that the caller has closed
        out, err = (cast(TextIO, _Escaping(each or nowhere)) for each in (sys.stdout, sys.stderr))
        with redirect_stdout(out), redirect_stderr(err):
            yield
