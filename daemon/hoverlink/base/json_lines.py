"""JSON objects in a stream: one a line, or each laid out over several."""

import json
import re
from collections.abc import Iterator
from typing import Any, TextIO

from hoverlink.base.text_files import advice_on
from hoverlink_protocol.fields import Invalid, show

MAX_CHARACTERS = 1 << 20  # of one object
_MEMBERS = re.compile(r"[{\n]|,(?!\d)")  # what precedes an object's member
_STRINGS = re.compile(r'"(?:[^"\\]|\\.)*+"?')


def objects_in(stream: TextIO) -> Iterator[tuple[int, str]]:
    """Yield each object's first line number and its text, valid or not, as it arrives.

    An object that is cut short ends where the next begins.
    """
    held: list[str] = []
    number = depth = size = 0
    begun = one_a_line = False
    while line := stream.readline(MAX_CHARACTERS):
        number += 1
        line = line.lstrip("\ufeff")  # files that were joined keep their byte order marks
        text = line.strip()
        if held and text.startswith("{") and not (line[0] != "{" and held[-1].rstrip()[-1:] == ":"):
            yield number - len(held), "".join(held)
            held, depth, size = [], 0, 0
        if size + len(line) >= MAX_CHARACTERS:
            raise Invalid(f"line {number} is longer than the limit of {MAX_CHARACTERS} characters")
        if not (text or held):
            continue
        if not begun and text.startswith("["):
            raise Invalid("begins with '[': expected JSON objects, one link a line")
        begun, size = True, size + len(line)
        held.append(line)
        bare = _STRINGS.sub("", text)
        depth += bare.count("{") - bare.count("}")
        # In JSON Lines, a line that is cut short is yielded at once: its writer may be waiting.
        if depth <= 0 or (one_a_line and held[0].strip() != "{"):
            yield number + 1 - len(held), "".join(held)
            one_a_line = len(held) == 1
            held, depth, size = [], 0, 0
    if held:
        yield number + 1 - len(held), "".join(held)


def parse_json(text: str) -> Any:
    try:
        return json.loads(text.strip())
    except json.JSONDecodeError as error:
        # Quote the member: the fault may be a character that an editor does not show.
        starts = [mark.end() for mark in _MEMBERS.finditer(error.doc, 0, error.pos + 1)]
        start = max((at for at in starts if at <= error.pos), default=0)
        member = re.split(r'[}\n]|,\s*"', error.doc[start : start + 200])[0].strip(" ,")
        where = f" at {show(member)}" if member else ""
        cause = error.msg + advice_on(member)
        if re.match(r",?\s*}", error.doc[error.pos :]) and re.search(r",\s*}", error.doc):
            cause = "remove the comma before }"
        raise Invalid(f"not valid JSON{where}: {cause}") from None
    except (ValueError, RecursionError) as error:
        raise Invalid(f"not valid JSON: {error}") from None
