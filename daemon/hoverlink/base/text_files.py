"""Reading the text files that users write, however their editor saved them."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hoverlink_protocol import advice
from hoverlink_protocol.fields import Fields, Invalid, show

MAX_TOML_BYTES = 1 << 20  # far above any real configuration, so that a wrong file fails quickly
_MARKS = (  # UTF-32 first, since its mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put a file's name in front of whatever is wrong with it."""
    source = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(source))
    try:
        yield
    except Invalid as error:
        raise Invalid(f"{source}: {error}") from None
    except OSError as error:
        raise Invalid(f"{source}: {error.strerror or error}") from None


def encoding_of(start: bytes) -> str:
    """The encoding of a text that begins with these bytes."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if b"\0" in start[:2]:  # UTF-16 with no mark: our formats all begin with an ASCII character
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def is_csv(text: str) -> bool:
    """Whether a text begins as a table does: rows of cells, and nothing of TOML or JSON."""
    lines = [line.strip() for line in text[:4096].removeprefix("sep=").splitlines()]
    lines = [line for line in lines if line and not line.startswith("#")][:4]
    rows = sum(bool(re.search(r"[,;\t]", line)) for line in lines)
    return rows >= 2 and not any(re.search(r'[={}]|^\[|":', line) for line in lines)


def advice_on(assignment: str) -> str:
    """What to write for a `name = value` or `"name": value` that does not parse, or ''."""
    if re.search("[“”„‘’]", assignment):
        return '; write plain quotes, "like these"'
    match = re.fullmatch(r'\s*"?([\w.]+)"?\s*[=:]([^#]*)(#.*)?', assignment[:200])
    hint = advice.for_value(match[2], advice.unit_of(match[1])) if match else ""
    return "" if hint.endswith("quotes") else hint  # it has none, so the fault is elsewhere


def parse_toml(data: bytes) -> Fields:
    import tomllib

    if len(data) > MAX_TOML_BYTES:
        raise Invalid(f"the file is larger than the limit of {MAX_TOML_BYTES} bytes")
    try:
        text = data.decode(encoding_of(data)).replace("\r\n", "\n").replace("\r", "\n")
        return tomllib.loads(text)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise Invalid(f"line {line} is not UTF-8 text: save the file as UTF-8") from None
    except (ValueError, RecursionError) as error:
        if is_csv(text) or text.lstrip().startswith("{"):
            kind = "CSV" if is_csv(text) else "JSON"
            expected = "TOML, which is lines of `name = value` under headings such as [link]"
            raise Invalid(f"this looks like {kind}: expected {expected}") from None
        # Quote the line: the fault may be a character that an editor does not show.
        at = re.search(r"at line (\d+), column \d+\)$", str(error))
        faulty = text.split("\n")[int(at[1]) - 1] if at else ""
        quoted = f": {show(faulty)}{advice_on(faulty)}" if at else ""
        raise Invalid(f"not valid TOML: {str(error)[-200:]}{quoted}") from None


def read_toml(path: Path) -> Fields:
    with path.open("rb") as file:
        return parse_toml(file.read(MAX_TOML_BYTES + 1))
