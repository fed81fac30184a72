"""Saved results that a later release would judge otherwise. docs/upgrading.md has the reasons."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from occufit.fitting.analyses.fit.results import SeriesFit

_USUAL_TRAPS = 0.08
_FIT_AGAIN = "Fit the data again"
_PAIRS = {"followed", "before-after"}

# The first release without a fault, and what the releases before it did.
Fault = tuple[tuple[int, int], str]


def _warning(version: str, faults: Sequence[Fault], cure: str = _FIT_AGAIN) -> list[str]:
    """For the first of these faults that the release had."""
    release = tuple(int(part) for part in version.split(".")[:2] if part.isdecimal())
    return [
        f"This was saved by occufit {version}, which {fault}. {cure} before you rely on it."
        for mended_in, fault in faults
        if release < mended_in
    ][:1]


def of_fit(series: SeriesFit, version: str) -> list[str]:
    """The warning for the verdict on one series."""
    return _warning(version, [*_faults_of(series)])


def _faults_of(series: SeriesFit) -> Iterator[Fault]:
    pairs = [table for table in series.tables if table.kind in _PAIRS]
    if pairs:
        yield (0, 4), "took for granted that the dimers were what moved"
    fits = (series.mechanisms[name].real for name in series.plausible)
    departures = [item for real in fits if real for item in real.departures.items()]
    if series.chosen and any(n == "traps" and one.low > _USUAL_TRAPS for n, one in departures):
        yield (0, 4), "could choose the wrong mechanism among so many traps"
    if series.chosen == "dimer-diffusion" and series.verdict.real:
        yield (0, 5), "could take explosion with moving trimers for dimer diffusion"
    if any(name in ("traps", "early_hops") and one.called_for for name, one in departures):
        yield (0, 5), "could be far off on a surface with traps or with motion during deposition"
    if len({table.source for table in pairs}) > 1:
        yield (0, 5), "gave each table of images an anneal and a tip of its own"


def of_reading(
    version: str, settings: Mapping[str, Any], notes: Sequence[str], series: int
) -> list[str]:
    """The warning for several series that were read with corrections, or with a flux."""
    is_corrected = any(settings.get(name) for name in ("columns", "units", "ignore"))
    if series < 2 or not (is_corrected or any("flux" in note for note in notes)):
        return []
    fault = "could give one series the counts, the unit or the flux of another"
    return _warning(version, [((0, 5), fault)], "Read the table again")


def of_barriers(version: str, settings: Mapping[str, Any]) -> list[str]:
    """The warning for barriers."""
    faults: list[Fault] = [((0, 4), "could give a barrier to the wrong cluster size")]
    if settings.get("prefactor") == "free":
        faults.append(((0, 5), "could take a prefactor that the data did not call for"))
    return _warning(version, faults)


def of_plan(version: str) -> list[str]:
    """The warning for a plan that follows sites."""
    fault = "followed sites without the cold image and the repeated scan"
    return _warning(version, [((0, 4), fault)], "Plan again")
