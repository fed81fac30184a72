"""The results that users hold: they print, display in Jupyter, give DataFrames and save themselves.

The work is done in `reports`, imported late because it needs these classes and slow libraries.
"""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

import pandas as pd

from occufit.datasets.errors import InputError
from occufit.datasets.tables import Array, Failure, SignalTable, Source
from occufit.fitting.deconvolution import Response
from occufit.fitting.planning import Option
from occufit.fitting.results import MechanismFit, Recalculation, SeriesFit, Verdict
from occufit.version import VERSION

if TYPE_CHECKING:
    from matplotlib.figure import Figure

S = TypeVar("S", bound=Recalculation, covariant=True)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The `settings` used, the `notes` on what was read and assumed, and the inputs' checksums."""

    _command: ClassVar[str]
    settings: Mapping[str, Any]
    notes: tuple[str, ...]
    inputs: tuple[Source, ...]
    version: str = field(default=VERSION, kw_only=True)
    _inputs: tuple[Path, ...] = field(default=(), kw_only=True)

    def save(self, path: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write the result in the format that the extension names. `force` replaces a file."""
        from occufit.reports.saving import save

        save(self, Path(path), force)

    def to_dict(self) -> dict[str, Any]:
        """The JSON document as Python data."""
        from occufit.reports.document import as_dict

        return as_dict(self)

    def to_frame(self) -> pd.DataFrame:
        """The main table: recalculated deposits, planned options, or responses."""
        from occufit.reports.frames import main_frame

        return main_frame(self)

    def figure(self) -> "Figure":
        """All panels in one matplotlib figure. For single panels, see `occufit.plots`."""
        from occufit.reports.figures import figure

        return figure(self)

    def __repr__(self) -> str:
        from occufit.reports.text import summary

        return summary(self)

    def _repr_html_(self) -> str:
        from occufit.reports.page import notebook_html

        return notebook_html(self)


@dataclass(frozen=True, eq=False, repr=False)
class SeriesResult(Result, Generic[S]):
    """A result for each of the `series`, and the series that `failed`."""

    series: tuple[S, ...]
    failed: tuple[Failure, ...]


@dataclass(frozen=True, eq=False, repr=False)
class InversionResult(SeriesResult[Recalculation]):
    """What `recalculate` returns."""

    _command = "invert"


@dataclass(frozen=True, eq=False, repr=False)
class FitResult(SeriesResult[SeriesFit]):
    """What `fit` returns."""

    _command = "fit"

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
        from occufit.reports.frames import ranking

        return ranking(self)

    def _only(self) -> SeriesFit:
        if len(self.series) + len(self.failed) > 1:
            raise InputError("This result has several series. Pick one from result.series.")
        return self.series[0]


@dataclass(frozen=True, eq=False, repr=False)
class PlanResult(Result):
    """What `plan` returns: one of the `options` for each way of measuring."""

    _command = "plan"
    options: tuple[Option, ...]


@dataclass(frozen=True, eq=False, repr=False)
class DeconvolutionResult(Result):
    """What `deconvolve` returns. `sizes[0]` is the monomer; `larger` is a response per atom."""

    _command = "deconvolve"
    sizes: tuple[Response, ...]
    larger: Response
    background: Response | None
    _table: SignalTable
    _fitted: Array
