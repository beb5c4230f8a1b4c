"""Reads Mission Planner's .fen and .poly files, which have a latitude and a longitude a line."""

from hoverlink.maps.shapes.drawings import Shape
from hoverlink.maps.shapes.tables import bare_rows
from hoverlink_protocol.fields import Invalid


def is_outline(text: str, file_name: str) -> bool:
    return bool(_suffixes(file_name)) or text.lstrip()[:9].lower() == "#saved by"


def outline(text: str, file_name: str) -> Shape:
    """A .poly is a keep-out. A .fen is a fence to stay inside, after a line for its return point.

    Both end with their first corner again, which tells them apart if the name does not.
    """
    rows = bare_rows(text, "expected a latitude and a longitude")
    places = [row.place for row in rows if row.place]
    firsts = zip(("poly", "fen"), places[:-1], strict=False)
    drawn = {kind for kind, first in firsts if first == places[-1]}
    named = _suffixes(file_name)
    kinds = named & drawn if named and drawn else named | drawn
    if len(kinds) != 1:
        raise Invalid(
            "it is unclear whether to stay inside or out: a .fen begins with its return point, "
            "a .poly does not, and both end with their first corner"
        )
    is_fence = kinds == {"fen"}
    return Shape("the outline", "polygon", [places[is_fence:]], {"inclusion": is_fence})


def _suffixes(file_name: str) -> set[str]:
    return {"fen", "poly"} & set(file_name.lower().split(".")[1:])
