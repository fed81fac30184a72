"""A fit as plain numbers, for the workbook."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from occufit.content.sheets import Chart, ChartSheet, Trace, Worksheet
from occufit.content.style import Style, style_of
from occufit.datasets.tables import Failure
from occufit.fitting.analyses.fit.results import SeriesFit
from occufit.fitting.inference.settings import FREE
from occufit.results.fit.sections import outcome, plan_command, remarks
from occufit.results.series.sheets import deposit_sheets, rows_with

_FORMATS = {
    **dict.fromkeys(("probability", "probability_if_exact", "probability_if_free"), "0.000"),
    **dict.fromkeys(
        ("calibration", "real_calibration", "real_probability", "value", "low", "high"), "0.000"
    ),
    "scatter": "0.0%",
    "aicc": "0.0",
}
_FORMATS |= {f"ideal_{name}": form for name, form in _FORMATS.items()}
_CHARTED_HISTOGRAMS = 3


def sheets(
    series: Sequence[SeriesFit], failed: Sequence[Failure], settings: Mapping[str, Any]
) -> list[Worksheet | ChartSheet]:
    """The verdict's sheets, and last the Ranking, which compares it with the ideal formulas."""
    lines = [line for one in series for line in _verdict(one, settings)]
    lines += [(failure.name, "failed", failure.error) for failure in failed]
    verdicts = Worksheet("Verdict", pd.DataFrame(lines, columns=["series", "item", "text"]))
    ranked = Worksheet("Candidates", _candidates(series), _FORMATS)
    ideal = Worksheet("Ranking", _headed(ranking(series)), _FORMATS)
    histograms = Worksheet(
        "Histograms",
        _histograms(series),
        {name + mark: "0.0" for name in settings["mechanisms"] for mark in ("", ", real")},
    )
    charts = [chart for one in series for chart in _charts(one, ranked, histograms)]
    more = (histograms, Worksheet("Departures", _departures(series), _FORMATS))
    filled = [sheet for sheet in more if not sheet.frame.empty]
    return [verdicts, ranked, *deposit_sheets(series, charts), *filled, ideal]


def _candidates(all_series: Sequence[SeriesFit]) -> pd.DataFrame:
    """The verdict's own probability and calibration of each candidate."""
    return pd.DataFrame(
        {
            "series": series.name,
            "mechanism": name,
            "probability": probability,
            "calibration": calibration.value,
            "calibration_low": calibration.low,
            "calibration_high": calibration.high,
        }
        for series in all_series
        for name, probability in series.probability.items()
        for calibration in [series.shown_calibration(name)]
    )


def ranking(all_series: Sequence[SeriesFit]) -> pd.DataFrame:
    """One line for each candidate of each series."""
    return pd.DataFrame(
        {
            "series": series.name,
            "mechanism": name,
            "probability": fit.probability,
            "plausible": name in series.verdict.plausible,
            "probability_if_exact": series.sensitivity.at(0)[name],
            "probability_if_free": series.sensitivity.at(FREE)[name],
            "calibration": fit.calibration.value,
            "calibration_low": fit.calibration.low,
            "calibration_high": fit.calibration.high,
            "scatter": fit.scatter.value,
            "scatter_low": fit.scatter.low,
            "scatter_high": fit.scatter.high,
            "aicc": fit.aicc,
            "at_bound": ", ".join(fit.at_bound),
            **_real_ranking(series, name),
        }
        for series in all_series
        for name, fit in series.mechanisms.items()
    )


def _headed(ranked: pd.DataFrame) -> pd.DataFrame:
    """The ranking with the verdict's own columns first, and the ideal surface's headed as such."""
    names = ["series", "mechanism"]
    real = [name for name in ranked if str(name).startswith("real_")]
    ideal = ranked.drop(columns=[*names, *real])
    return ranked[[*names, *real]].join(ideal.add_prefix("ideal_")) if real else ranked


def _real_ranking(series: SeriesFit, name: str) -> dict[str, object]:
    if (real := series.mechanisms[name].real) is None:
        return {}
    return {
        "real_probability": real.probability,
        "real_plausible": name in series.verdict.standing.plausible,
        "real_calibration": real.calibration.value,
        "real_calibration_low": real.calibration.low,
        "real_calibration_high": real.calibration.high,
    }


def _departures(all_series: Sequence[SeriesFit]) -> pd.DataFrame:
    return pd.DataFrame(
        {"series": series.name, "mechanism": mechanism, "departure": name, **vars(found)}
        for series in all_series
        for mechanism in series.verdict.standing.plausible
        if (real := series.mechanisms[mechanism].real)
        for name, found in real.departures.items()
    )


def _verdict(series: SeriesFit, settings: Mapping[str, Any]) -> Iterator[tuple[str, str, str]]:
    yield series.name, "outcome", outcome(series)
    yield series.name, "verdict", series.verdict.text
    yield series.name, "plausible", ", ".join(series.verdict.standing.plausible)
    for remark in remarks(series.verdict):
        yield series.name, "warning", remark
    if command := plan_command(series, settings):
        yield series.name, "next", command
    if series.verdict.real:
        where = "The sheet Ranking compares the verdict (real_…) with the ideal formulas (ideal_…)."
        yield series.name, "comparison", where


def _histograms(series: Sequence[SeriesFit]) -> pd.DataFrame:
    frames = [
        pd.DataFrame(
            {
                "series": one.name,
                "deposit": h.label,
                "size": h.bins,
                "counted": h.counts,
                **h.expected,
                **{f"{name}, real": values for name, values in h.real.items()},
            }
        )
        for one in series
        for h in one.histograms
    ]
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


def _charts(series: SeriesFit, ranked: Worksheet, histograms: Worksheet) -> Iterator[Chart]:
    end = 0
    for found in series.histograms[:_CHARTED_HISTOGRAMS]:
        # By position: two tables may have histograms of the same deposit.
        start, end = end, end + len(found.bins)
        rows = rows_with(histograms, series=series.name)[start:end]
        traces = [Trace("counted", histograms, rows, "size", "counted")]
        traces += [
            Trace(name, histograms, rows, "size", name, style_of(name)) for name in found.expected
        ]
        for label in (f"{name}, real" for name in found.real):
            traces.append(Trace(label, histograms, rows, "size", label, Style("#000000", (), "o")))
        title = f"{series.name}, {found.label}"
        yield Chart(title, ("Cluster size (atoms)", "Clusters"), traces, bars=True)
    if series.kind in ("before-after", "followed"):
        rows = rows_with(ranked, series=series.name)
        trace = Trace(
            "probability",
            ranked,
            rows,
            "mechanism",
            "probability",
        )
        yield Chart(series.name, ("Mechanism", "Probability"), [trace], bars=True)
