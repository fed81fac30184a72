"""Probabilities, departures and stages in words."""

import math
from collections.abc import Collection, Sequence

from occufit.datasets.errors import listed
from occufit.datasets.tables import SHOWN
from occufit.fitting.analyses.fit.results import DepartureFit, Unless
from occufit.fitting.inference.estimates import CONFIDENCE, SUREST
from occufit.fitting.inference.surfaces import LIMITS
from occufit.models.departures import Departures
from occufit.models.mechanisms import find_mechanism, spoken

# What each departure says as a clause of its own, and after a mechanism's name.
_CLAUSES = {
    "early_hops": "monomers moved during deposition ({} hops while one atom per site landed)",
    "late_hops": "the motion was cut short, after {} hops per cluster",
    "breaks": "the motion was cut short, when {} of the dimers had broken up",
    "trimer_hops": "trimers moved too, with time for {} hops each",
    "traps": "{} of the sites are traps",
    "tetramer_hops": "the trimers went and tetramers had time for {} hops",
}
_IN_SHORT = {
    "early_hops": "monomers moved during deposition",
    "late_hops": "the motion was cut short",
    "trimer_hops": "trimers moved too",
    "traps": "some sites are traps",
    "tetramer_hops": "trimers and tetramers moved too",
}
_ATTRIBUTES = {  # in the order in which they read well
    "late_hops": "cut short after {} hops per cluster",
    "breaks": "cut short when {} of the dimers had broken up",
    "traps": "with {} of the sites as traps",
    "early_hops": "whose monomers hop {} times while one atom per site lands",
    "trimer_hops": "whose trimers had time for {} hops",
    "tetramer_hops": "whose trimers went and whose tetramers had time for {} hops",
}


def percent(probability: float, surest: float = SUREST) -> str:
    """A probability for a sentence, without a claim of certainty."""
    if probability > surest:
        return f"above {100 * surest:.3g}%"
    if CONFIDENCE - 0.005 <= probability < CONFIDENCE:  # rounded up, it would look like enough
        return f"{math.floor(1000 * probability) / 1000:.1%}"
    return f"{probability:.1%}" if probability > 0.99 else f"{probability:.0%}"


def stage_shown(name: str) -> str:
    """What an image shows at a stage, as in "the dimers gone"."""
    return SHOWN.get(name) or f"the {name.replace('-', ' ')}".replace("larger", "larger clusters")


def condition(entries: Sequence[Unless]) -> str:
    """A failed assumption, as it follows "unless". Only the calibration has several values."""
    first = entries[0]
    name, value = first.cause, first.value
    if isinstance(value, str):
        return f"the first image shows {stage_shown(value)}"
    if name == "calibration":
        return deposits_off([float(one.value) for one in entries])
    if name == "missed":
        return f"each image misses {amount('traps', value)} of the clusters"
    if first.at_once:
        return "trimers hopped while the dimers exploded"
    name = _told_as(first.mechanism, name)
    return _CLAUSES[name].format(amount(name, value))


def deposits_off(factors: Sequence[float]) -> str:
    """Calibrations on one side of 1, as in "your deposits are 30% smaller than you think"."""
    ends = sorted((min(factors), max(factors)), key=lambda factor: abs(factor - 1))
    if ends[-1] >= 2:
        numbers = " to ".join(dict.fromkeys(f"{factor:.2g}" for factor in ends))
        return f"your deposits are {numbers} times as large as you think"
    numbers = " to ".join(dict.fromkeys(f"{100 * abs(factor - 1):.0f}" for factor in ends))
    return f"your deposits are {numbers}% {'smaller' if ends[0] < 1 else 'larger'} than you think"


def worth_naming(departures: Collection[str]) -> list[str]:
    """Of departures that are present together. The words for tetramers take in the trimers."""
    implied = "trimer_hops" if "tetramer_hops" in departures else ""
    return [name for name in departures if name != implied]


def supposed(mechanism: str, surface: Departures) -> str:
    """A surface, as in "about 5% of the sites are traps"."""
    told = _told(mechanism, surface)
    clauses = (_CLAUSES[name].format(f"about {amount(name, told[name])}") for name in told)
    return listed([*clauses]).replace("about unlimited", "unlimited")


def amount(name: str, value: float) -> str:
    """A departure's value, to two digits."""
    if math.isinf(value):
        return "unlimited"
    if name == "breaks":  # the value is a time, in lifetimes of a dimer
        return f"{min(-math.expm1(-value), 0.99):.0%}"
    rounded = float(f"{100 * value if name == 'traps' else value:.2g}")
    return f"{rounded:,g}%" if name == "traps" else f"{rounded:,g}"


def span(name: str, found: DepartureFit) -> str:
    """A departure's range, which may be open at either end."""
    low, high = amount(name, found.low), amount(name, found.high)
    if found.low == found.high:
        return low
    if math.isinf(found.high):
        return f"more than {low}" if found.low else "any"
    return f"{low} to {high}" if found.low else f"up to {high}"


def in_short(name: str) -> str:
    """A departure without its size, as in "trimers moved too"."""
    return _IN_SHORT[name]


def clause(mechanism: str, name: str, found: DepartureFit) -> str:
    """What the data say of a departure, as in "3% to 7% of the sites are traps"."""
    name = _told_as(mechanism, name)
    how_many = span(name, found)
    if how_many == "any":
        how_many = "an unknown share" if name in ("traps", "breaks") else "an unknown number of"
    return _CLAUSES[name].format(how_many)


def with_surface(mechanism: str, surface: Departures, *, about: bool = True) -> str:
    """A mechanism with its departures, as in "dimer diffusion cut short after about 5 hops"."""
    attributes, told = [], _told(mechanism, surface)
    for name in (name for name in _ATTRIBUTES if name in told):
        value = told[name]
        how_many = (
            f"about {amount(name, value)}" if about and value < math.inf else amount(name, value)
        )
        attributes.append(_ATTRIBUTES[name].format(how_many))
    if not attributes:
        return spoken(mechanism)
    return f"{spoken(mechanism).removesuffix(' alone')} {listed(attributes)}"


def beyond_the_prior(mechanism: str, name: str) -> str:
    """The far end of a departure's prior, as in "traps on 40% of the sites or more"."""
    told = _told_as(mechanism, name)
    fewest, most = (amount(told, limit) for limit in LIMITS[name])
    if name == "late_hops":
        moves = "of the dimers broken up" if told == "breaks" else "hops per cluster"
        return f"motion that had hardly begun (under {fewest} {moves})"
    return (
        f"traps on more than {most} of the sites" if name == "traps" else f"over {most} early hops"
    )


def _told_as(mechanism: str, name: str) -> str:
    """Late hops of dimers that break are told as the share that broke."""
    return "breaks" if name == "late_hops" and find_mechanism(mechanism).steps[-1].breaks else name


def _told(mechanism: str, surface: Departures) -> dict[str, float]:
    present = surface.present
    return {_told_as(mechanism, name): present[name] for name in worth_naming(present)}
