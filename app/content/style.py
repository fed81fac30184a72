"""One colour, line style and marker for each mechanism, in every figure and chart."""

import zlib
from dataclasses import dataclass

from occufit.models.mechanisms import NAMED, find_mechanism

Dashes = tuple[float, ...]

# Okabe and Ito's palette for colour-blind readers; the dashes and markers carry over to grey.
_COLOURS = ("#777777", "#009E73", "#0072B2", "#D55E00", "#CC79A7", "#E69F00", "#56B4E9", "#332288")
_DASHES: tuple[Dashes, ...] = (
    (1, 1.5),
    (5, 1.5, 1, 1.5),
    (),
    (4, 2),
    (5, 1.5, 1, 1.5, 1, 1.5),
    (9, 2),
    (2, 2),
    (9, 2, 3, 2),
)
_MARKERS = "v^osDPX*"
NOT_IDEAL = ", non-ideal surface"  # behind the name of a curve with departures


@dataclass(frozen=True)
class Style:
    """How a mechanism is drawn. No dashes is a solid line. On a real surface it is `bold`."""

    colour: str
    dashes: Dashes
    marker: str
    bold: bool = False


def style_of(name: str) -> Style:
    """A named mechanism's style goes by its place in the table; any other chain's by its name."""
    mechanism = find_mechanism(name)
    index = next((i for i, known in enumerate(NAMED) if find_mechanism(known) == mechanism), None)
    if index is not None:
        index %= len(_COLOURS)
        return Style(_COLOURS[index], _DASHES[index], _MARKERS[index])
    code = zlib.crc32(name.encode())
    colour = 5 + code % 3  # not one of the default candidates'
    dashes = (colour + 1 + code // 3 % 7) % 8
    return Style(_COLOURS[colour], _DASHES[dashes], _MARKERS[dashes])
