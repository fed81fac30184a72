"""The barriers of a temperature series."""

from collections.abc import Callable, Sequence
from typing import Unpack

from occufit.api.settings import (
    ReadKeywords,
    assumed_settings,
    checked_prefactor,
    each_series,
    for_series,
    idle_assumptions,
    paths_of,
    settings_of,
)
from occufit.datasets.errors import InputError, shown
from occufit.datasets.options import ReadOptions
from occufit.datasets.reader import Input, read
from occufit.fitting.analyses.barriers.analysis import Setup, analyse
from occufit.fitting.analyses.barriers.trials import LARGEST
from occufit.fitting.inference.settings import (
    DEFAULT_CALIBRATION_UNCERTAINTY,
    DEFAULT_MISREAD,
    assumptions,
)
from occufit.models.kinetics import DEFAULT_PREFACTOR, DIMER_MECHANISMS
from occufit.results.barriers import BarriersResult


def barriers(
    data: Input | Sequence[Input],
    *,
    mechanism: str = DIMER_MECHANISMS[0],
    max_size: int | None = None,
    max_temperature: float | None = None,
    prefactor: float | str = DEFAULT_PREFACTOR,
    calibration_uncertainty: float | str = DEFAULT_CALIBRATION_UNCERTAINTY,
    scatter: float | str | None = None,
    sites_counted: float | None = None,
    misread: float | str = DEFAULT_MISREAD,
    progress: Callable[[int, int], None] | None = None,
    series_progress: Callable[[int, int], None] | None = None,
    **reading: Unpack[ReadKeywords],
) -> BarriersResult:
    """The diffusion barriers, in eV, from occupancies or sizes at several temperatures.

    Annealing steps have the columns anneal_temperature and anneal_time; grown deposits have
    temperature, and deposition_time or a flux. Any sizes up to 8 atoms may move, or up to
    `max_size`; dimers by `mechanism`. Steps above `max_temperature` (K) are left out. The
    `prefactor` is per second, or "free". `series_progress(done, total)` is called after each
    explanation within a series. The rest is as for `fit`.
    """
    if max_size not in (None, *range(1, LARGEST + 1)):
        raise InputError(f"`--max-size` must be 1 to {LARGEST} for barriers, not {max_size}.")
    if max_temperature is not None and not max_temperature > 0:
        raise InputError(f"`--max-temperature` must be above 0 K, not {max_temperature:g}.")
    free = str(prefactor).strip().lower() == "free"
    setup = Setup(
        dimer_mechanism(mechanism),
        max_size and int(max_size),
        None if free else checked_prefactor(prefactor),
        max_temperature,
        series_progress or (lambda done, total: None),
    )
    assumed = assumptions(calibration_uncertainty, scatter, sites_counted, misread)
    options = ReadOptions(**reading)
    dataset = read(data, options, ("occupancy", "sizes"), sites_counted=sites_counted, steps=True)
    assumed = for_series(assumed, *dataset.series)
    series, failed = each_series(
        dataset, lambda one: analyse(one, setup, for_series(assumed, one)), progress
    )
    noise = ("calibration_uncertainty", "scatter", "sites_counted", "misread")
    settings = settings_of(dataset, options, []) | {
        name: assumed_settings(assumed)[name] for name in noise
    }
    del settings["mechanisms"]
    settings |= {
        "mechanism": setup.mechanism,
        "max_size": setup.max_size,
        "max_temperature": max_temperature,
        "prefactor": setup.prefactor or "free",
    }
    notes = (*dataset.notes, *idle_assumptions(dataset, assumed))
    if max_size == 1 and setup.mechanism != DIMER_MECHANISMS[0]:
        notes += ("`--mechanism` had no effect: with `--max-size 1`, dimers stay where they are.",)
    return BarriersResult(
        settings, notes, dataset.sources, series, failed, input_paths=paths_of(data)
    )


def dimer_mechanism(name: str) -> str:
    """The full name of what dimers do: "explosion" is enough."""
    key = "dimer-" + "-".join(name.lower().replace("_", " ").split()).removeprefix("dimer-")
    if key not in DIMER_MECHANISMS:
        raise InputError(
            f"In a temperature series, `--mechanism` must be {', '.join(DIMER_MECHANISMS)}; not "
            f"{shown(name)}. `--max-size` says which clusters move."
        )
    return key
