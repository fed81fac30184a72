"""What the user assumes about the experiment."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from occufit.datasets.errors import InputError, shown
from occufit.datasets.options import share
from occufit.models.departures import option, stated
from occufit.models.distribution import ModelError
from occufit.models.inversion import rises_strictly
from occufit.models.mechanisms import Mechanism, default_mechanisms, find_mechanism

FREE = math.inf
DEFAULT_CALIBRATION_UNCERTAINTY = 0.1
DEFAULT_MISREAD = 0.02


@dataclass(frozen=True)
class Assumptions:
    """The noise model's settings.

    `calibration_uncertainty` and `scatter` are standard deviations of ln deposit; a scatter of
    None is fitted. `misread` is the largest share of clusters that may be sized one atom off.
    On the "real" `surface` the departures that are not `stated` are weighed too.
    """

    calibration_uncertainty: float = DEFAULT_CALIBRATION_UNCERTAINTY
    scatter: float | None = None
    sites_counted: float | None = None
    misread: float = DEFAULT_MISREAD
    surface: str = "real"
    stated: Mapping[str, float] = field(default_factory=dict)
    prefactor: float | None = None  # per second, for the barrier of followed sites

    def __post_init__(self) -> None:
        if self.surface not in ("real", "ideal"):
            raise InputError(f"`--surface` must be real or ideal, not {shown(str(self.surface))}.")
        if self.surface == "ideal" and self.stated:
            raise InputError(
                f"`{option(next(iter(self.stated)))}` describes a real surface, which "
                "`--surface ideal` leaves out. Give only one of the two."
            )
        if self.sites_counted is not None and not 1 <= self.sites_counted <= 1e12:
            raise InputError(f"`--sites-counted` must be 1 to 1e12, not {self.sites_counted:g}.")


def assumptions(
    calibration_uncertainty: float | str = DEFAULT_CALIBRATION_UNCERTAINTY,
    scatter: float | str | None = None,
    sites_counted: float | None = None,
    misread: float | str = DEFAULT_MISREAD,
    surface: str = "real",
    departures: Mapping[str, object] | None = None,
) -> Assumptions:
    """Assumptions from options as users give them: 0.1, "10%", "free" or "exact"."""
    word = str(calibration_uncertainty).strip().lower()
    uncertainty = {"free": FREE, "inf": FREE, "exact": 0.0}.get(word)
    if uncertainty is None:
        uncertainty = share("--calibration-uncertainty", calibration_uncertainty, also=", or free")
    return Assumptions(
        uncertainty,
        None if scatter is None else share("--scatter", scatter),
        sites_counted,
        share("--misread", misread, 0.5),
        surface,
        stated(departures or {}),
    )


def candidates(names: str | Iterable[str] | None) -> tuple[Mechanism, ...]:
    """The mechanisms to compare; the default ones if none is named."""
    is_one = isinstance(names, str) or not isinstance(names, Iterable | None)
    listed: list[Any] = [names] if is_one else list(names or default_mechanisms())
    if other := next((name for name in listed if not isinstance(name, str)), None):
        raise ModelError(
            f"A mechanism is a name or a chain of steps, not a {type(other).__name__}. To fit a "
            "formula or an lmfit.Model of your own, take the points and their weights from "
            "result.mechanisms[name].lmfit_result(); docs/lmfit.md shows how."
        )
    # A chain and its name are one candidate. Twice, it would tie with itself.
    mechanisms = tuple(dict.fromkeys(find_mechanism(name) for name in listed))
    for mechanism in mechanisms:
        if not rises_strictly(mechanism):
            raise ModelError(
                f"Under {mechanism.name} the occupancy does not rise steadily with coverage, so "
                "deposits can't be recalculated. Add the steps that remove the smaller clusters."
            )
    return mechanisms
