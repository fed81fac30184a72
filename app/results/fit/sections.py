"""A fit in sentences and tables."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from occufit.content.numbers import assumed, estimate, probability, stated_departures
from occufit.content.outline import NextStep, Picture, Section
from occufit.content.tables import ListedColumn, Listing, of_rows
from occufit.datasets.errors import listed
from occufit.datasets.tables import Failure, FollowedTable, Table
from occufit.fitting.analyses.fit.fates import followed_the_recipe
from occufit.fitting.analyses.fit.phrases import span
from occufit.fitting.analyses.fit.results import MechanismFit, RealFit, SeriesFit, Verdict
from occufit.fitting.analyses.fit.verdict import IDEAL_ONLY, STANDING
from occufit.fitting.inference.estimates import SUREST, SUREST_FROM_FATES, Estimate
from occufit.fitting.inference.settings import DEFAULT_CALIBRATION_UNCERTAINTY, DEFAULT_MISREAD
from occufit.models.departures import NAMES
from occufit.models.mechanisms import find_mechanism, spoken
from occufit.models.real import applicable
from occufit.results import outdated
from occufit.results.base import shown_answer
from occufit.results.commands import options
from occufit.results.fit import followed
from occufit.results.series.tables import deposit_listings, described, pooled_listings


def said_of_all(series: Sequence[SeriesFit]) -> list[str]:
    """The standing sentences that several series all have, to be said once."""
    details = [one.verdict.answer.details for one in series if one.verdict.answer]
    own = [[text for text in STANDING if text in one] for one in details]
    own = [texts for texts in own if texts]  # where nothing fits, there are none
    return [text for text in STANDING if len(own) > 1 and all(text in texts for texts in own)]


def section(
    series: SeriesFit, settings: Mapping[str, Any], version: str, said: Sequence[str] = ()
) -> Section:
    """The verdict on one series, and what it rests on, without what is `said` elsewhere."""
    if answer := series.verdict.answer:
        answer = replace(answer, details=tuple(one for one in answer.details if one not in said))

    def picture() -> Picture:
        from occufit.results.fit import panels  # matplotlib is slow to import

        return panels.picture(series, settings["calibration_uncertainty"])

    decision = series.verdict.standing
    flag = "" if decision.adequate else "No candidate describes these data."
    serious = [*decision.problems, *(one for one in decision.warnings if one.code != "at-bound")]
    command = plan_command(series, settings)
    dosed = any((table.atoms_per_site > 0).any() for table in series.tables)
    return Section(
        [
            *_ranking(series),
            *followed.listings(series, settings.get("prefactor")),
            *_departures(series),
            *deposit_listings(series, "wide", flag),
            *pooled_listings(series),
        ],
        picture,
        title=series.name,
        basis=described(series.tables)
        + (f", {assumed(settings)}" if dosed else stated_departures(settings)),
        **shown_answer(answer, series.verdict.text),
        state="chosen" if decision.chosen else "undecided" if decision.adequate else "inadequate",
        remarks=[
            *outdated.of_fit(series, version),
            *remarks(series.verdict, series.verdict.answer is None),
        ],
        alert=" ".join(finding.text for finding in serious),
        next_step=NextStep("To see how much to measure", command) if command else None,
        ideal=[ideal_listing(series)] if series.verdict.real else [],
    )


def remarks(verdict: Verdict, beside_text: bool = True) -> list[str]:
    """The warnings; if they stand beside the verdict's whole text, those that it does not hold."""
    texts = [one.text for one in verdict.standing.warnings if one.code != "at-bound"]
    if verdict.real is None and verdict.adequate and IDEAL_ONLY not in verdict.text:
        texts.append(IDEAL_ONLY)  # a result of release 0.1 doesn't say so itself
    return [text for text in texts if not (beside_text and text in verdict.text)]


def plan_command(series: SeriesFit, settings: Mapping[str, Any]) -> str | None:
    """The command that plans the deciding experiment, if the series is undecided."""
    if (keywords := plan_keywords(series, settings)) is None:
        return None
    if followed_the_recipe(series.tables, series.stages):
        return None  # the plan has been carried out, and the answer says what to change
    first, second = series.verdict.standing.plausible[:2]
    return " ".join(["occufit plan --between", first, second, *options(keywords)])


def plan_keywords(series: SeriesFit, settings: Mapping[str, Any]) -> dict[str, Any] | None:
    """What a plan between the two best candidates takes over from the fit."""
    decision = series.verdict.standing
    if not decision.adequate or len(decision.plausible) < 2:
        return None
    pair = [find_mechanism(name) for name in decision.plausible[:2]]
    departures = [name for name in NAMES if any(name in applicable(one) for one in pair)]
    shared = ("template", "calibration_uncertainty", "scatter", "min_size", "start", "surface")
    given = {name: settings.get(name) for name in (*shared, *departures)}
    given |= {name: settings.get(name) for name in ("missed", "misread", "cell_area")}
    given["sites_per_cell"] = series.tables[0].sites_per_cell
    given["max_coverage"] = settings.get("max_coverage") if given["sites_per_cell"] else None
    metals = {str(one) for table in series.tables for one in _metals(table)}
    given["metal"] = metals.pop() if len(metals) == 1 else None
    if given["misread"] == DEFAULT_MISREAD:
        del given["misread"]
    if given["calibration_uncertainty"] == DEFAULT_CALIBRATION_UNCERTAINTY:
        del given["calibration_uncertainty"]
    return {name: value for name, value in given.items() if value is not None}


def _metals(table: Table) -> list[str]:
    return [name for name in {**table.labels, **table.conditions}.get("metal", ()) if name]


def outcome(series: SeriesFit) -> str:
    """The verdict in a few words."""
    decision = series.verdict.standing
    if not decision.adequate:
        return f"none fits: {decision.problems[0].code}"
    if decision.chosen and series.verdict.real is None:
        return f"{decision.chosen} if ideal"
    return decision.chosen or f"undecided ({len(decision.plausible)} fit)"


def overview(series: Sequence[SeriesFit], failed: Sequence[Failure]) -> Listing:
    """One line for each series."""
    rows = []
    for one in series:
        decision = one.verdict.standing
        best = one.mechanisms[decision.best].real or one.mechanisms[decision.best]
        leader = (
            decision.best,
            probability(best.probability, _surest(one)),
            estimate(one.shown_calibration(decision.best), ".2f"),
        )
        rows.append((one.name, outcome(one), *(leader if decision.adequate else ("-", "-", "-"))))
    rows += [(failure.name, "failed", "-", "-", "-") for failure in failed]
    headers = ("series", "verdict", "best", "probability", "its calibration")
    name, verdict, *others = of_rows("Summary", headers, rows, "<<<><").columns
    short = replace(
        verdict, text=lambda text: text.partition(":")[0].partition(" (")[0], only="narrow"
    )
    return Listing("Summary", [name, short, replace(verdict, only="wide"), *others], whole=True)


def _departures(series: SeriesFit) -> list[Listing]:
    """What the data allow of each departure. For the report: the verdict has those called for."""
    rows = []
    for mechanism in series.verdict.standing.plausible if series.verdict.standing.adequate else ():
        real = series.mechanisms[mechanism].real
        for name, found in real.departures.items() if real else ():
            status = "needed" if found.called_for else "not needed"
            chance = probability(found.probability)
            if found.low == found.high:
                status, chance = "stated", "-"
            rows.append((mechanism, name.replace("_", " "), status, chance, span(name, found)))
    headers = ("mechanism", "departure", "status", "probability", "the data allow (95%)")
    caption = "Departures from an ideal surface, if the mechanism is the true one"
    return [replace(of_rows(caption, headers, rows, "<<<><"), only="wide")] if rows else []


def _surest(series: SeriesFit) -> float:
    has_fates = any(isinstance(table, FollowedTable) for table in series.tables)
    return SUREST_FROM_FATES if has_fates else SUREST


def _probabilities(series: SeriesFit, fits: Sequence[MechanismFit | RealFit]) -> ListedColumn:
    text = partial(probability, surest=_surest(series))
    return ListedColumn("probability", [fit.probability for fit in fits], text)


def _ranking(series: SeriesFit) -> list[Listing]:
    """One probability and one calibration for each candidate. If none fits, no probabilities."""
    names = list(series.probability)
    fits = [series.shown(name) for name in names]
    columns = [ListedColumn("mechanism", names, align="<")]
    if adequate := series.verdict.standing.adequate:
        columns.append(_probabilities(series, fits))
    factors = [estimate(series.shown_calibration(name), ".2f") for name in names]
    columns.append(ListedColumn("calibration (95% interval)", factors, align="<", optional=True))
    dosed = set(factors) != {"-"}
    caption = "The candidates" if adequate else "The candidates, none of which fits"
    caption += ". Calibration is true over nominal deposit, from the counts only" * dosed
    caption += ' ("-" if no value fits, or any does)' * (dosed and "-" in factors)
    return [Listing(caption, columns)] if adequate or dosed else []


def ideal_outcome(series: SeriesFit) -> str:
    """The decision under Sitja's ideal formulas, in words."""
    ideal = series.verdict
    if not ideal.adequate:
        return "no candidate would fit"
    names = listed([*map(spoken, ideal.plausible)])
    return f"{names} would {'be chosen' if ideal.chosen else 'fit'}"


def ideal_listing(series: SeriesFit) -> Listing:
    """The same data under Sitja's ideal formulas."""
    names, fits = list(series.mechanisms), list(series.mechanisms.values())
    factors = [series.shown_calibration(name, ideal=True) for name in names]
    columns = [ListedColumn("mechanism", names, align="<")]
    if series.verdict.adequate:
        columns.append(_probabilities(series, fits))
    columns += [
        ListedColumn("calibration", factors, lambda found: estimate(found, ".2f"), "<"),
        ListedColumn("scatter of the deposits, %", fits, _scatter, "<"),
    ]
    caption = "Not the verdict: with Sitja's ideal formulas, which leave out defects and motion "
    return Listing(f"{caption}during deposition, {ideal_outcome(series)}", columns)


def _scatter(fit: MechanismFit) -> str:
    found = fit.scatter
    return estimate(Estimate(100 * found.value, 100 * found.low, 100 * found.high), ".0f")
