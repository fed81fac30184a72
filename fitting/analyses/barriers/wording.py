"""Barriers in plain sentences."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from occufit.datasets.errors import either, listed, plural
from occufit.fitting.analyses.answer import Answer, composed, of_problems
from occufit.fitting.analyses.barriers.explanations import Fit
from occufit.fitting.analyses.barriers.results import Barrier, Fall, Points, SeriesBarriers
from occufit.fitting.analyses.barriers.trials import LARGEST
from occufit.fitting.inference.estimates import Finding
from occufit.models.kinetics import BOLTZMANN
from occufit.models.mechanisms import spoken

_SPECIES = ("monomer", "dimer", "trimer")
# The rival in which the next larger cluster moves too.
LARGER = "next-size"
_BETTER = math.log(20)  # odds of 20 to 1
_FAR, _USUAL_SCATTER = 3.0, 0.1  # standard deviations; and how much a single deposit strays


def species(sizes: Sequence[int]) -> str:
    """Such as "dimers", or "clusters of 3 or 4 atoms"."""
    if len(sizes) == 1 and sizes[0] <= len(_SPECIES):
        return f"{_SPECIES[sizes[0] - 1]}s"
    names = [str(size) for size in sizes if size <= LARGEST] + ["more"] * (sizes[-1] >= LARGEST)
    return f"clusters of {either(names)} atoms"


def in_gap(found: Barrier | Fall) -> bool:
    """Whether the fall lies between two steps, so that only its interval means anything."""
    return isinstance(found, Fall) and found.in_gap


def digits(found: Barrier | Fall) -> tuple[str, str]:
    """The value and the interval in eV, to the digits that they support. Either may be empty."""
    decimals = 3 if found.high - found.low < 0.04 else 2

    def rounded(end: float, outwards: int) -> str:
        return f"{outwards * math.ceil(outwards * end * 10**decimals) / 10**decimals:.{decimals}f}"

    if math.isfinite(found.high - found.low):
        known = math.isfinite(found.value) and not in_gap(found)
        return (
            f"{found.value:.{decimals}f}" * known,
            f"{rounded(found.low, -1)} to {rounded(found.high, 1)}",
        )
    if math.isfinite(found.low):
        return "", f"above {rounded(found.low, -1)}"
    return "", f"below {rounded(found.high, 1)}" if math.isfinite(found.high) else ""


def _span(found: Barrier | Fall) -> str:
    value, interval = digits(found)
    if value:
        return f"{value} eV ({interval})"
    return f"between {interval.replace('to', 'and')} eV" if " to " in interval else f"{interval} eV"


def _barrier_of(sizes: Sequence[int]) -> str:
    if len(sizes) == 1 and sizes[0] <= len(_SPECIES):
        return f"the {_SPECIES[sizes[0] - 1]} barrier"
    return f"the barrier of {species(sizes)}"


def frequency(prefactor: float) -> str:
    """An attempt frequency, as people type it."""
    return f"{prefactor:.3g}".replace("e+0", "e").replace("e+", "e")


def left_out(rows: int, limit: float) -> str:
    """The note on --max-temperature."""
    if not rows:
        return "`--max-temperature` had no effect: no step is hotter."
    return f"{rows} {plural('row', rows)} above `--max-temperature {limit:g}` not used."


def sintering(last: float, start: float) -> Finding:
    """Where the fit stopped, and why."""
    return Finding(
        "sintering",
        f"The fit stops at {last:.0f} K. From {start:.0f} K on, the occupancy falls further than "
        "these small clusters can explain: larger ones merge too (sintering), which the model "
        "lacks. `--max-temperature` sets another limit.",
    )


def prefactor_note(usual: float, low: float, high: float) -> str:
    """Why a free prefactor was not fitted."""
    say = "only put it" if low / 2 <= usual <= 2 * high else "hint that it is"
    bound = f" They {say} above {low:.0e} /s." if low > 0 else ""
    bound += f" They {say} below {high:.0e} /s." if math.isfinite(high) else ""
    return (
        f"The data can't fit the prefactor, so it is taken as {frequency(usual)} /s.{bound} "
        "Series with very different times or fluxes would fit it."
    )


def far_deposits(factor: float, uncertainty: float) -> list[Finding]:
    """A warning if the fit needs deposits that the calibration and a usual scatter don't give."""
    if abs(math.log(factor)) < _FAR * math.hypot(uncertainty, _USUAL_SCATTER):
        return []
    text = (
        f"The fit needs deposits {factor:.2f} times those that you gave. Check the coverage: which "
        "size is named for a fall hangs on it."
    )
    return [Finding("far-deposits", text)]


def larger_clusters(other: Fit, best: Fit, gains: Mapping[str, float]) -> list[Finding]:
    """What the best explanation beyond --max-size says against the best one within it."""
    beyond, within = other.explanation, best.explanation
    needed = min(beyond.last + beyond.sinters, LARGEST)
    cure = f"Try `--max-size {needed}`, or leave that option out."
    # Another way for the dimers is the plainer explanation, if it gains as much.
    if other.score - best.score > max(_BETTER, *gains.values(), 0):
        text = f"The counts fit far better if {species([needed])} move. {cure}"
        return [Finding("larger-clusters", text)]
    if beyond.first > within.first and within.sizes and other.score > best.score - _BETTER:
        text = f"The same fall could belong to {species([beyond.first])}, which you ruled out."
        return [Finding("other-sizes", f"{text} {cure}")]
    return []


def other_mechanism(gains: Mapping[str, float], mechanism: str) -> list[Finding]:
    """A warning if dimers seem to go another way."""
    best = max(gains, key=lambda name: gains[name], default="")
    if gains.get(best, 0) <= _BETTER:
        return []
    text = (
        f"{spoken(best).capitalize()} fits better than {spoken(mechanism)}: try `--mechanism "
        f"{best}`. "
    )
    for name, gain in gains.items():
        if name != best and gain > max(gains[best] - _BETTER, 0):
            text += (
                f"{spoken(name).capitalize()} fits about as well: try `--mechanism {name}` too. "
            )
    text += "That is a hint and no verdict, since traps can cause it too."
    return [Finding("other-mechanism", text)]


def answer(found: SeriesBarriers, mechanism: str, deposits: float, unfitted: bool) -> Answer:
    """The result of one series, whose true `deposits` are so many times the nominal ones.

    `unfitted` says that a free prefactor could not be fitted.
    """
    if found.problems:
        headline = "The model does not describe these data, so no barrier is given."
        return of_problems(headline, found.problems)
    details = [*_details(found, mechanism, deposits, unfitted)]
    hotter = ["go on to higher temperatures: the occupancy is still falling at the last step"]
    hotter *= _still_falling(found.points)
    if not found.falls and _has_fallen(found.points):
        return composed(
            "No barrier is measured.",
            ["the occupancy falls, but that fixes no one barrier."],
            next_=[
                f"{[*hotter, 'add colder steps, and steps within the fall'][0]}.",
                "If it is broad, the sites may differ in their barriers.",
            ],
            details=details,
        )
    if not (falls := found.falls):
        return composed(
            "No barrier is measured.",
            ["the occupancy shows no clear fall."],
            next_=[f"{[*hotter, 'deposit colder, or go on to higher temperatures'][0]}."],
            details=details,
        )
    return composed(
        listed([f"{_barrier_of(fall.sizes)} is {_span(fall)}" for fall in falls]) + ".",
        [*_because(falls)],
        [*_unless(found, falls, mechanism)],
        [*_next(falls, hotter)],
        details,
    )


def shift_per_decade(falls: Sequence[Fall]) -> str:
    """The eV that a tenfold prefactor adds to the barriers."""
    shifts = sorted(BOLTZMANN * fall.temperature * math.log(10) for fall in falls)
    return " to ".join(dict.fromkeys(f"{shift:.2f}" for shift in (shifts[0], shifts[-1])))


def _because(falls: Sequence[Fall]) -> Iterator[str]:
    places = [
        f"between two steps around {one.temperature:.0f} K"
        if one.in_gap
        else f"near {one.temperature:.0f} K"
        for one in falls
    ]
    yield f"the occupancy falls {listed(places)}."
    if any(len(fall.sizes) > 1 for fall in falls):
        yield "The counts don't show which of the sizes named moves, or whether several do."


def _unless(found: SeriesBarriers, falls: Sequence[Fall], mechanism: str) -> Iterator[str]:
    value, low, high = vars(found.prefactor).values()
    shift = f"One ten times as large adds {shift_per_decade(falls)} eV to a barrier."
    if low == high:
        yield f"the prefactor (attempt frequency) is not {frequency(value)} /s. {shift}"
    else:
        ends = (frequency(float(f"{one:.0e}")) for one in (value, low, high))
        yield "the fitted prefactor (attempt frequency) of {} /s ({} to {}) is off.".format(*ends)
    others = {name: gain for name, gain in found.rivals.items() if name != LARGER}
    if alike := [spoken(name) for name, gain in others.items() if gain >= -_BETTER]:
        yield f"This assumes {spoken(mechanism)}; {either(alike)} would fit as well."
    if len(falls) > 1:
        yield "Two falls could also come from one size that leaves two kinds of site."


def _still_falling(points: Points) -> bool:
    """Whether the fit falls by more than counting blurs, in the last step of an annealed sample."""
    last = np.flatnonzero(points.curve == points.curve[-1])[-2:]
    if len(last) < 2 or not points.curve[-1].endswith("annealed"):
        return False
    blur = (points.occupancy_high - points.occupancy)[last[-1]]
    return bool(points.predicted[last[0]] - points.predicted[last[1]] > blur)


def _has_fallen(points: Points) -> bool:
    """Whether the fit of some curve falls by far more than counting blurs."""
    blur = points.occupancy_high - points.occupancy_low
    curves = (points.curve == curve for curve in set(points.curve))
    return any(np.ptp(points.predicted[own]) > blur[own].max() for own in curves)


def _next(falls: Sequence[Fall], hotter: Sequence[str]) -> Iterator[str]:
    advice = list(hotter)
    if any(fall.in_gap for fall in falls):
        advice.append("add a step within the fall, to narrow its interval")
    if any(len(fall.sizes) > 1 for fall in falls):
        is_cold = any(1 in fall.sizes for fall in falls)
        advice.append(
            "count the clusters' sizes before and after the fall"
            if is_cold
            else "deposit colder, so that each size's fall shows in turn"
        )
    yield from (f"{one}." for one in advice)


def _details(
    found: SeriesBarriers, mechanism: str, deposits: float, unfitted: bool
) -> Iterator[str]:
    named = {size for fall in found.falls or () for size in fall.sizes}
    if others := [one for one in found.barriers if one.size not in named and digits(one)[1]]:
        limits = listed([f"{_barrier_of([one.size])} is {_span(one)}" for one in others])
        yield f"The counts {'also' if found.falls else 'only'} show that {limits}."
    if unfitted:
        yield "The data can't fit the prefactor."
    traps = f"About {found.traps:.0%} of the sites seem to be traps, which hold their clusters."
    yield from [traps] if found.traps > 0.01 else []
    yield f"The fitted deposits are {deposits:.2f} times those that you gave."
    gains = {spoken(name): gain for name, gain in found.rivals.items() if name != LARGER}
    if gains and max(gains.values()) < -_BETTER:
        yield f"The fit assumes {spoken(mechanism)}; {listed([*gains])} fit worse."
