"""Which departures a mechanism can have."""

import math
from collections.abc import Mapping, Sequence

from occufit.models.chains import hopping
from occufit.models.departures import NAMES, Departures, option, refusal
from occufit.models.mechanisms import Mechanism

_NEEDS = {
    "early_hops": "monomer diffusion as its first step",
    "late_hops": "a step that could be unfinished",
    "trimer_hops": "dimers that diffuse or explode as its last step",
    "traps": "clusters that move",
}


def applicable(mechanism: Mechanism) -> tuple[str, ...]:
    """The departures that this mechanism can have. Each that it lacks has a physical reason.

    Where nothing moves, nothing can move early, be cut short or be trapped. Monomers hop during
    deposition only if they are the first to move at all. Trimers follow the dimers, however those
    went; but where the monomers that a step leaves can't move, neither can trimers.
    """
    if not mechanism.steps:
        return ()
    first, last = mechanism.steps[0], mechanism.steps[-1]
    possible = {
        "early_hops": first == hopping(1),
        "trimer_hops": last.size == 2 and not last.leaves_pieces,
    }
    return tuple(name for name in NAMES if possible.get(name, True))


def weighed_departures(mechanism: Mechanism) -> tuple[str, ...]:
    """The same with the tetramers, which can follow wherever trimers can."""
    names = applicable(mechanism)
    return (*names, "tetramer_hops") if "trimer_hops" in names else names


def own_departures(mechanism: Mechanism, given: Mapping[str, float]) -> Departures:
    """Those of the given departures that apply to the mechanism."""
    return Departures(**{name: given[name] for name in applicable(mechanism) if name in given})


def with_departures(mechanism: Mechanism, given: Mapping[str, float]) -> Mechanism:
    """The mechanism with all the given departures, or an error for one that can't apply."""
    for name in Departures(**given).present:
        if name not in applicable(mechanism):
            raise refusal(
                name,
                f"can't apply to {mechanism.name}: that needs a mechanism "
                f"with {_NEEDS[name]}. Leave it out, or pick another mechanism.",
            )
    return mechanism.on(Departures(**given))


def recorded(given: Mapping[str, float]) -> dict[str, float | str | None]:
    """Stated departures in a form that JSON holds and that the functions take back."""
    return {name: "inf" if given.get(name) == math.inf else given.get(name) for name in NAMES}


def departure_notes(given: Mapping[str, float], mechanisms: Sequence[Mechanism]) -> list[str]:
    """Say where a stated departure can't apply. One that applies nowhere is refused."""
    notes = []
    for name, value in Departures(**given).present.items():
        unable = [mechanism for mechanism in mechanisms if name not in applicable(mechanism)]
        if len(unable) == len(mechanisms):
            with_departures(unable[0], {name: value})
        if unable:
            names = " or ".join(mechanism.name for mechanism in unable)
            notes.append(f"`{option(name)}` can't apply to {names}, and was left out there.")
    return notes
