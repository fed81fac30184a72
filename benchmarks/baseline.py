"""The easy way, for comparison: a weighted `lmfit.Model` fit of each curve, and Akaike weights."""

import lmfit
import numpy as np
import pandas as pd

import occufit
from occufit.fitting.inference.kinds.before_after import share_left
from occufit.models.mechanisms import find_mechanism


def _measured(table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The values to fit, and their counting errors."""
    if "occupied" in table:
        share = (table["occupied"] + 0.5) / (table["sites"] + 1)
        return table["occupied"] / table["sites"], np.sqrt(share * (1 - share) / table["sites"])
    if "size" in table:
        return table["count"], np.sqrt(table["count"] + 1)
    left = table["after"] / table["before"]
    return left, left * np.sqrt(1 / table["after"] + 1 / table["before"])


def _curve(table: pd.DataFrame, name: str):
    """The predicted values as a function of the calibration."""
    n = table["atoms_per_site"].to_numpy()
    if "occupied" in table:
        return lambda c: occufit.occupancy(c * n, name)
    if "size" not in table:
        return lambda c: share_left(find_mechanism(name), "monomer-diffusion", c * n)
    sizes = table["size"].to_numpy()
    totals = table.groupby("atoms_per_site")["count"].transform("sum").to_numpy()
    amounts, deposit = np.unique(n, return_inverse=True)

    def expected(c: float) -> np.ndarray:
        p = occufit.size_distribution(c * amounts, name, max_size=sizes.max())
        return totals * p[deposit, sizes] / (1 - p[deposit, 0])

    return expected


def plain_fits(tables: list[pd.DataFrame], names: tuple[str, ...]) -> dict:
    """Each mechanism's `lmfit.ModelResult`, with the calibration as the one parameter."""
    y, error = np.concatenate([np.array(_measured(table), float) for table in tables], axis=1)
    fits = {}
    for name in names:
        curves = [_curve(table, name) for table in tables]
        model = lmfit.Model(lambda x, c: np.concatenate([f(min(abs(c) + 1e-6, 30)) for f in x]))
        fits[name] = model.fit(
            y,
            x=np.array(curves),
            c=1.0,
            weights=1 / error,
            scale_covar=False,
            coerce_farray=False,
            max_nfev=40,
        )
    return fits


def judge(fits: dict, truth: str, calibration: float) -> list[bool]:
    """(wrong chosen, interval holds) with the errors as given, then with lmfit's own rescaling."""
    outcomes = []
    true = fits[truth]
    for criterion, scale in (("chisqr", 1), ("aic", np.sqrt(true.redchi))):
        values = np.array([getattr(fit, criterion) for fit in fits.values()])
        weights = np.exp((values.min() - values) / 2)
        winner = list(fits)[int(np.argmax(weights))]
        c = true.params["c"]
        outcomes += [
            weights.max() > 0.95 * weights.sum() and winner != truth,
            c.stderr is None or abs(abs(c.value) - calibration) <= 1.96 * c.stderr * scale,
        ]
    return outcomes
