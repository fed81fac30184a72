"""The options that the analyses share, and their record in a result."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypedDict

from occufit.datasets.options import ReadOptions
from occufit.datasets.tables import Dataset
from occufit.fitting.inference.settings import Assumptions
from occufit.models.mechanisms import Mechanism


class Reading(TypedDict, total=False):
    """How to read a table: the command line's options under the same names."""

    template: str | None
    sites_per_cell: float | None
    cell_area: float | None
    sheet: str | None
    columns: Mapping[str, str]
    units: Mapping[str, str]
    decimal: str | None
    max_coverage: float | None
    min_size: int | None
    start: str | None


def settings_of(
    dataset: Dataset, options: ReadOptions, used: Sequence[Mechanism]
) -> dict[str, Any]:
    """The reading options and the mechanisms, with the sites per cell that were in fact used."""
    values = {table.sites_per_cell for series in dataset.series for table in series.tables}
    return {
        **vars(options),
        "columns": dict(options.columns),
        "units": dict(options.units),
        "sites_per_cell": values.pop() if len(values) == 1 else None,
        "mechanisms": [mechanism.name for mechanism in used],
    }


def assumed_settings(assumed: Assumptions) -> dict[str, Any]:
    """The assumptions in a form that JSON holds and that `fit` takes back."""
    free = math.isinf(assumed.calibration_uncertainty)
    return asdict(assumed) | ({"calibration_uncertainty": "free"} if free else {})


def paths_of(data: object) -> tuple[Path, ...]:
    """The input files, which saving must never overwrite."""
    items = data if isinstance(data, list | tuple) else [data]
    return tuple(Path(item).resolve() for item in items if isinstance(item, str | os.PathLike))
