"""The evidence of many curves, or many experiments, at once.

Each deposit's log-likelihood is taken as a parabola in u = ln(true atoms per site), drawn where
that deposit most likely lies. The integrals over the deposits and the calibration are then closed
formulas. `evidence.py` does without this approximation, for one curve at a time.
"""

from dataclasses import dataclass

import numpy as np

from occufit.datasets.tables import Array
from occufit.fitting.inference.likelihood import Local


@dataclass(frozen=True)
class Parabola:
    """The log-likelihood a + b c − d c² / 2 in c = ln calibration, as (…, scatter)."""

    a: Array
    b: Array
    d: Array

    def over_calibration(self, uncertainty: float) -> Array:
        """ln of the likelihood averaged over c ~ Normal(0, uncertainty²)."""
        narrowing = 1 + uncertainty**2 * self.d
        value: Array = self.a - np.log(narrowing) / 2 + (uncertainty * self.b) ** 2 / narrowing / 2
        return value


def over_deposits(local: Local, offset: Array, sigma: Array) -> Parabola:
    """Average each deposit over its scatter, and sum over the deposits.

    `local` is the log-likelihood where the parabola is drawn, and `offset` the nominal u less that
    place, both as (…, deposit). `sigma` is the scatter, as (scatter,) or (deposit, scatter).
    """
    value, slope, curvature = (part[..., None] for part in local)
    offset = offset[..., None]
    damping = 1 / (1 + sigma**2 * curvature)
    inner = (sigma * slope) ** 2 / 2 + slope * offset - curvature * offset**2 / 2
    return Parabola(
        a=(value + np.log(damping) / 2 + damping * inner).sum(axis=-2),
        b=(damping * (slope - curvature * offset)).sum(axis=-2),
        d=(damping * curvature).sum(axis=-2),
    )
