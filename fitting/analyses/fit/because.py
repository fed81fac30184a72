"""Why the plausible mechanisms fit, in words: on which surface, and at which deposits."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from occufit.datasets.errors import listed
from occufit.fitting.analyses.fit.explanation import Needs
from occufit.fitting.analyses.fit.phrases import (
    clause,
    deposits_off,
    in_short,
    supposed,
    worth_naming,
)
from occufit.fitting.analyses.fit.results import MechanismFit
from occufit.models.mechanisms import spoken

# The plausible mechanisms, each with its fit and its needs.
Leaders = Mapping[str, tuple[MechanismFit, Needs]]


def what_fits(leaders: Leaders, measured: str, *, beats_rivals: bool) -> Iterator[str]:
    """That they fit what was `measured`, and on which conditions."""
    who = {1: "it fits", 2: "both fit"}.get(len(leaders), "they all fit")
    cases = _cases(leaders)
    needy = [name for names, _ in cases for name in names]
    some = f"{_named(needy)} " * (len(needy) < len(leaders))
    if not cases:
        given = " at the deposits you gave" * all(needs.as_given for _, needs in leaders.values())
        yield f"{who} {measured}{given}" + (", and the others don't." if beats_rivals else ".")
    elif len(cases) == 1:
        yield f"{who} {measured}, but {some}only if {cases.pop()[1]}"
    else:
        yield f"{who} {measured}, but {some}only with other deposits or on a less ideal surface."
    yield from _sentences(leaders, cases)


def conditions(leaders: Leaders) -> Iterator[str]:
    """The same conditions, each in a sentence of its own."""
    return _sentences(leaders, _cases(leaders))


def what_is_drawn(leaders: Leaders) -> Iterator[str]:
    """The departures to which the curves and the recalculated deposits belong, if any."""
    cases = [
        f"for {spoken(name)} that {supposed(name, fit.real.fitted_surface)}"
        for name, (fit, _) in leaders.items()
        if fit.real and fit.real.fitted_surface.present
    ]
    if cases:
        yield f"The best fits, which are the ones shown, suppose {'; and '.join(cases)}."


def _sentences(leaders: Leaders, cases: Sequence[tuple[list[str], str]]) -> Iterator[str]:
    for names, condition in cases:
        yield f"{_named(names)} {'fits' if len(names) == 1 else 'fit'} only if {condition}"
    for name, (_, needs) in leaders.items():
        if needs.calibration_too:
            off = deposits_off([needs.calibration_too])
            yield f"Even with departures, {spoken(name)} fits best if {off}."


def _cases(leaders: Leaders) -> list[tuple[list[str], str]]:
    """The mechanisms that have the same needs, and those needs from "only if" to the full stop."""
    groups = defaultdict(list)
    for name, (_, needs) in leaders.items():
        side = None if needs.calibration is None else needs.calibration > 1
        if needs.departures or side is not None:
            groups[frozenset(needs.departures), side].append(name)
    return [(names, _condition(leaders, names)) for names in groups.values()]


def _condition(leaders: Leaders, names: Sequence[str]) -> str:
    fit, needs = leaders[names[0]]
    ranges = fit.real.open_departures if fit.real else {}

    def words(departure: str) -> str:
        if len(names) == 1 and ranges[departure].called_for:
            return clause(names[0], departure, ranges[departure])
        return in_short(departure)

    ways = [listed([*map(words, worth_naming(way))]) for way in needs.departures]
    if factors := [factor for name in names if (factor := leaders[name][1].calibration)]:
        ways.append(deposits_off(factors))
    return f"{', or if '.join(ways)}." + " These counts can't tell which." * (len(ways) > 1)


def _named(names: Sequence[str]) -> str:
    return listed([*map(spoken, names)])
