"""A fit in sentences and tables."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from occufit.content.numbers import assumed, estimate, probability
from occufit.content.outline import NextStep, Picture, Section
from occufit.content.tables import Column, Listing, of_rows
from occufit.datasets.tables import Failure
from occufit.fitting.analyses.fit.results import MechanismFit, SeriesFit, Verdict
from occufit.fitting.inference.estimates import Estimate
from occufit.fitting.inference.settings import DEFAULT_CALIBRATION_UNCERTAINTY, FREE
from occufit.results.commands import options
from occufit.results.series.tables import deposit_listings, described


def section(series: SeriesFit, settings: Mapping[str, Any]) -> Section:
    """The verdict on one series, and what it rests on."""

    def picture() -> Picture:
        from occufit.results.fit import panels  # matplotlib is slow to import

        return panels.picture(series, settings["calibration_uncertainty"])

    verdict = series.verdict
    flag = "" if verdict.adequate else "No candidate describes these data."
    serious = [*verdict.problems, *(one for one in verdict.warnings if one.code != "at-bound")]
    command = plan_command(series, settings)
    return Section(
        [_ranking(series), *deposit_listings(series, "wide", flag)],
        picture,
        title=series.name,
        basis=f"{described(series)}, {assumed(settings)}",
        lead=verdict.text,
        state="chosen" if verdict.chosen else "undecided" if verdict.adequate else "inadequate",
        remarks=remarks(verdict),
        alert=" ".join(finding.text for finding in serious),
        next_step=NextStep("find the measurement that would decide", command) if command else None,
    )


def remarks(verdict: Verdict) -> list[str]:
    """The warnings that the verdict's text does not hold already."""
    return [warning.text for warning in verdict.warnings if warning.text not in verdict.text]


def plan_command(series: SeriesFit, settings: Mapping[str, Any]) -> str | None:
    """The command that plans the deciding experiment, if the series is undecided."""
    if not series.verdict.adequate or series.verdict.chosen:
        return None
    first, second = series.verdict.plausible[:2]
    shared = ("template", "calibration_uncertainty", "scatter", "min_size", "start")
    given = {name: settings[name] for name in shared}
    given["sites_per_cell"] = series.tables[0].sites_per_cell
    if given["calibration_uncertainty"] == DEFAULT_CALIBRATION_UNCERTAINTY:
        del given["calibration_uncertainty"]
    return " ".join(["occufit plan --between", first, second, *options(given)])


def outcome(series: SeriesFit) -> str:
    """The verdict in a few words."""
    verdict = series.verdict
    if not verdict.adequate:
        return f"none fits: {verdict.problems[0].code}"
    return verdict.chosen or f"undecided ({len(verdict.plausible)} fit)"


def overview(series: Sequence[SeriesFit], failed: Sequence[Failure]) -> Listing:
    """One line for each series."""
    rows = []
    for one in series:
        best = one.mechanisms[one.verdict.best]
        leader = (
            one.verdict.best,
            probability(best.probability),
            estimate(best.calibration, ".2f"),
        )
        rows.append(
            (one.name, outcome(one), *(leader if one.verdict.adequate else ("-", "-", "-")))
        )
    rows += [(failure.name, "failed", "-", "-", "-") for failure in failed]
    headers = ("series", "verdict", "best", "prob.", "its calibration")
    name, verdict, *others = of_rows("Summary", headers, rows, "<<<><").columns
    short = replace(
        verdict, text=lambda text: text.partition(":")[0].partition(" (")[0], only="narrow"
    )
    return Listing("Summary", [name, short, replace(verdict, only="wide"), *others], whole=True)


def _ranking(series: SeriesFit) -> Listing:
    """The candidates, with their probabilities under an exact and a free calibration too."""
    names, fits = list(series.mechanisms), list(series.mechanisms.values())
    chances = {
        "stated": [fit.probability for fit in fits],
        "exact": [series.sensitivity.at(0)[name] for name in names],
        "free": [series.sensitivity.at(FREE)[name] for name in names],
    }
    alone = "from the data alone, 95%"
    columns = [
        Column("mechanism", names, align="<"),
        *(Column(key, values, probability, group="probability") for key, values in chances.items()),
        Column("calibration", fits, lambda fit: estimate(fit.calibration, ".2f"), "<", alone),
        Column("scatter, %", fits, _scatter, "<", alone),
    ]
    caption = "Probability with the calibration as stated, exact or free"
    if any("scatter" in fit.at_bound for fit in fits):
        caption += "; * at a bound"
    return Listing(caption, columns)


def _scatter(fit: MechanismFit) -> str:
    found = fit.scatter
    text = estimate(Estimate(100 * found.value, 100 * found.low, 100 * found.high), ".0f")
    return f"{text}*" if "scatter" in fit.at_bound else text


def verdict_methods(series: Sequence[SeriesFit], settings: Mapping[str, Any]) -> str:
    """The noise model and the rule for choosing. Cites lmfit as the third reference."""
    tables = [table for one in series for table in one.tables]
    uncertainty, scatter = settings["calibration_uncertainty"], settings["scatter"]
    if uncertainty == "free":
        calibration = "left free"
    else:
        calibration = (
            f"log-normal, width {100 * uncertainty:g}%" if uncertainty else "taken as exact"
        )
    stray = (
        "1% to 30%; log-uniform for five or more deposits, uniform for up to three"
        if scatter is None
        else f"fixed at {100 * scatter:g}%"
    )
    if any((table.deposit_error >= 0).any() for table in tables):
        stray = f"the stated coverage error where there is one, otherwise {stray}"
    return (
        "The true deposit was modelled as the nominal one times a calibration factor common to a "
        "series and a log-normal scatter for each deposit; maximum-likelihood values were found "
        "with lmfit [3]. Each mechanism's probability was obtained, from equal prior odds, by "
        f"integrating its likelihood over the calibration ({calibration}) and the scatter "
        f"({stray}). A mechanism was chosen only if it alone held at least 95% of the probability "
        "and passed tests of its goodness of fit."
    )
