"""What `fit` returns, and its JSON. docs/outputs.md describes the keys."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from occufit.content.outline import Content, NextStep, WriteUp
from occufit.datasets.errors import InputError
from occufit.datasets.series import is_temperature_series
from occufit.fitting.analyses.fit.results import MechanismFit, RealFit, SeriesFit, Verdict
from occufit.fitting.inference.estimates import Rows
from occufit.formats.strict_json import plain
from occufit.models.departures import NAMES
from occufit.models.mechanisms import default_mechanisms
from occufit.results.base import record_of
from occufit.results.commands import repeat_command
from occufit.results.fit import sheets
from occufit.results.fit.methods import verdict_methods
from occufit.results.fit.sections import overview, said_of_all, section
from occufit.results.series.base import (
    SeriesResult,
    as_rows,
    data_of,
    own_notes,
    records,
    series_keys,
    series_notes,
    with_assumed_sites,
)
from occufit.results.series.methods import REFERENCES, methods
from occufit.results.series.named import AllSeries
from occufit.results.series.sheets import deposits
from occufit.results.stored import Data, revived


@dataclass(frozen=True, eq=False, repr=False)
class FitResult(SeriesResult[SeriesFit]):
    """What `fit` returns."""

    @property
    def chosen(self) -> str | None:
        """The mechanism that the printed answer supports, if there is one series."""
        return self._only().chosen

    @property
    def plausible(self) -> tuple[str, ...]:
        """The mechanisms that the printed answer leaves open, if there is one series."""
        return self._only().plausible

    @property
    def probability(self) -> dict[str, float]:
        """Each candidate's printed probability, if there is one series."""
        return self._only().probability

    @property
    def verdict(self) -> Verdict:
        """The verdict, if there is one series."""
        return self._only().verdict

    @property
    def mechanisms(self) -> Mapping[str, MechanismFit]:
        """The fit of each candidate, most probable first, if there is one series."""
        return self._only().mechanisms

    def ranking(self) -> pd.DataFrame:
        """Each candidate's probability, calibration and scatter, for each series."""
        return sheets.ranking(self.series)

    def content(self) -> Content:
        series, failed, settings = self.series, self.failed, self.settings
        usual = tuple(settings["mechanisms"]) == default_mechanisms()
        record, standing = record_of(self, "fit", series_notes(series)), said_of_all(series)
        return Content(
            replace(record, remarks=[*record.remarks, *standing]),
            [section(one, settings, self.version, standing) for one in series],
            frame=lambda: deposits(series),
            sheets=lambda: sheets.sheets(series, failed, settings),
            keys=lambda: {"series": [*map(fit_keys, series)], "failed": plain(failed)},
            data=data_of(series),
            failed=failed,
            overview=overview(series, failed) if len(series) + len(failed) > 1 else None,
            write_up=WriteUp(
                f"{methods(self)} {verdict_methods(series, settings)}",
                REFERENCES,
                repeat_command("fit", self, without=["mechanisms"] if usual else []),
            ),
            next_step=_to_barriers(self),
        )

    def _only(self) -> SeriesFit:
        if len(self.series) + len(self.failed) > 1:
            raise InputError("This result has several series. Pick one, as in result.series[name].")
        return self.series[0]


def _to_barriers(result: FitResult) -> NextStep | None:
    if not is_temperature_series(table for series in result.series for table in series.tables):
        return None
    command = repeat_command(
        "barriers", result, without=["mechanisms", "surface", "start", "missed", *NAMES]
    )
    return NextStep("since this is one deposit at many temperatures, fit its barriers", command)


def as_fit(data: Data) -> FitResult:
    """A saved fit."""
    series = AllSeries(with_assumed_sites(as_series_fit(one), data) for one in data["series"])
    return revived(FitResult, data, notes=own_notes(data), series=series)


def fit_keys(series: SeriesFit) -> Data:
    """A series as it is saved."""
    return {
        "name": series.name,
        "kind": series.kind,
        "verdict": plain(series.verdict),
        "mechanisms": {
            name: _mechanism_keys(fit, series.rows[name]) for name, fit in series.mechanisms.items()
        },
        "sensitivity": plain(series.sensitivity),
        "histograms": plain(series.histograms),
        "stages": plain(series.stages),
        **series_keys(series),
    }


def _mechanism_keys(fit: MechanismFit, rows: Sequence[Rows]) -> Data:
    keys = {**plain(replace(fit, real=None)), "rows": _all_rows(rows)}
    if fit.real:
        keys["real"] = {**plain(replace(fit.real, rows=())), "rows": _all_rows(fit.real.rows)}
    return keys


def _as_mechanism_fit(data: Data) -> MechanismFit:
    real = data.get("real")
    return revived(
        MechanismFit, data, real=real and revived(RealFit, real, rows=as_rows(real["rows"]))
    )


def _all_rows(tables: Sequence[Rows]) -> Iterator[Data]:
    return (row for index, rows in enumerate(tables) for row in records(rows, table=index))


def as_series_fit(data: Data) -> SeriesFit:
    """A saved series."""
    rows = {name: as_rows(fit["rows"]) for name, fit in data["mechanisms"].items()}
    fits = {name: _as_mechanism_fit(fit) for name, fit in data["mechanisms"].items()}
    return revived(SeriesFit, data | {"tables": data["data"]}, rows=rows, mechanisms=fits)
