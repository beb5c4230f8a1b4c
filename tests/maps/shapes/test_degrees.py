import pytest

from hoverlink.maps.shapes.degrees import pasted


@pytest.mark.parametrize(
    "text",
    [
        "-33.5, 70.25",
        "-33.5,70.25",
        "−33.5 70.25",
        "(-33.5, 70.25)",
        "-33,5; 70,25",
        "-33,5, 70,25",
        "33.5° S, 70.25° E",
        "33.5S70.25E",
        "S 33° 30.000 E 070° 15.000",
        "33°30'00.0\"S 70°15'00.0\"E",
        "70°15′E 33°30′S",
        "geo:-33.5,70.25",
    ],
)
def test_a_place_is_taken_as_people_paste_it(text):
    assert pasted(text) == {"lat_deg": -33.5, "lon_deg": 70.25}


@pytest.mark.parametrize("text", ["33.5", "33,5,70", "33 30 70", "33.5N 70.25N", "33.5, E", ""])
def test_a_place_in_doubt_is_not_guessed(text):
    assert pasted(text) is None
