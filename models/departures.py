"""The ways in which a real surface departs from the paper's assumptions."""

import math
from collections.abc import Mapping
from functools import lru_cache
from operator import attrgetter
from typing import NamedTuple, TypedDict

import numpy as np
from numpy.typing import NDArray

from occufit.models.distribution import ModelError

MAX_EARLY_HOPS = 1e6


class Departures(NamedTuple):
    """One surface. The defaults are the ideal one.

    `early_hops`: hops of a monomer in the time that one atom per site needs to land.
    `late_hops`: the time that the mechanism's last step had, in moves per cluster.
    `trimer_hops`: the time that trimers had to move once the dimers were gone, in hops.
    `traps`: the share of the sites that release nothing.
    `tetramer_hops`: the time that tetramers had after the trimers. It is weighed, but never stated.
    """

    early_hops: float = 0.0
    late_hops: float = math.inf
    trimer_hops: float = 0.0
    traps: float = 0.0
    tetramer_hops: float = 0.0

    @property
    def present(self) -> dict[str, float]:
        """The departures that differ from the ideal surface."""
        values = zip(WEIGHED, self, IDEAL, strict=True)
        return {name: value for name, value, ideal in values if value != ideal}


IDEAL = Departures()
# Those that a user can state, and all that are weighed.
NAMES = ("early_hops", "late_hops", "trimer_hops", "traps")
WEIGHED = (*NAMES, "tetramer_hops")
# The others are about the last step. Between two images, the anneal takes its place.
BEFORE_THE_LAST_STEP = ("early_hops", "traps")


class Stated(TypedDict, total=False):
    """Departures as keywords. Text such as "inf" or "3%" will do, and None says nothing."""

    early_hops: float | str | None
    late_hops: float | str | None
    trimer_hops: float | str | None
    traps: float | str | None


# The largest value of each, and its range in words.
_RANGES = {
    "early_hops": (MAX_EARLY_HOPS, "a number from 0 to 1e6"),
    "late_hops": (math.inf, "0 or more, or inf for a step that ran to its end"),
    "trimer_hops": (math.inf, "0 or more, or inf if no trimer is left"),
    "traps": (math.nextafter(1, 0), "a share from 0 to below 100%, such as 3%"),
}


@lru_cache(maxsize=64)
def distinct_in(
    names: tuple[str, ...], surfaces: tuple[Departures, ...]
) -> tuple[tuple[Departures, ...], NDArray[np.intp]]:
    """The surfaces that differ in these departures and have no other, and which stands for each."""
    alike = [*map(attrgetter(*names), surfaces)]
    place = {one: index for index, one in enumerate(dict.fromkeys(alike))}
    distinct = tuple(Departures(**dict(zip(names, one, strict=True))) for one in place)
    return distinct, np.array([place[one] for one in alike])


def option(name: str) -> str:
    """A departure as the command line has it."""
    return f"--{name.replace('_', '-')}"


def refusal(name: str, text: str) -> ModelError:
    """The error for a departure, by its option and its keyword."""
    error = ModelError(f"{option(name)} ({name}) {text}")
    error.departure = name
    return error


def stated(keywords: Mapping[str, object]) -> dict[str, float]:
    """The departures that were given, as numbers within their ranges."""
    found = {}
    for name, given in keywords.items():
        if name not in NAMES:
            raise TypeError(f"unexpected keyword argument {name!r}")
        if given is None:
            continue
        text = str(given).strip()
        try:
            value = (
                float(text[:-1]) / 100 if name == "traps" and text.endswith("%") else float(text)
            )
        except ValueError:
            value = math.nan
        highest, allowed = _RANGES[name]
        if not 0 <= value <= highest:
            raise refusal(name, f"must be {allowed}; not {text[:40]}.")
        found[name] = value
    return found
