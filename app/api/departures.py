"""Departures that are stated for several mechanisms at once."""

from collections.abc import Mapping, Sequence

from occufit.datasets.errors import listed
from occufit.models.departures import Departures, option
from occufit.models.mechanisms import Mechanism
from occufit.models.real import applicable, with_departures


def departure_notes(given: Mapping[str, float], mechanisms: Sequence[Mechanism]) -> list[str]:
    """Say where a stated departure can't apply. One that applies nowhere is refused."""
    notes = []
    for name, value in Departures(**given).present.items():
        unable = [mechanism for mechanism in mechanisms if name not in applicable(mechanism)]
        if len(unable) == len(mechanisms):
            with_departures(unable[0], {name: value})
        if unable:
            names = listed([mechanism.name for mechanism in unable])
            notes.append(f"{option(name)} can't apply to {names}, and was left out there.")
    return notes
