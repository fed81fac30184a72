"""The synthetic experiments of the validation study."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from occufit.fitting.inference.simulation import Design, synthetic_table, true_deposits
from occufit.models.mechanisms import find_mechanism

TABLE_1 = (0.87, 1.74, 2.61, 3.48, 4.35)
THREE = (0.87, 2.61, 4.35)
SIX = tuple(np.geomspace(0.5, 5, 6))
TWELVE = tuple(np.geomspace(0.3, 6, 12))
DIMERS = ("dimer-diffusion", "dimer-explosion")


@dataclass(frozen=True)
class Scenario:
    """Tables of one experiment. The fit is told `uncertainty`, and fits the scatter.

    `target` is how often each of the mechanisms in `target_of` must be chosen when it is true.
    `breach` names an assumption that the data break.
    """

    designs: tuple[Design, ...]
    scatter: float
    uncertainty: float
    misread: float = 0.0
    target: float = 0.0
    target_of: tuple[str, ...] = ()
    breach: str = ""

    @property
    def label(self) -> str:
        """The scenario in words."""
        words = {"occupancy": "sites", "sizes": "sized", "before-after": "before"}
        counts = " + ".join(
            f"{d.images} × " * (d.images > 1) + f"{d.count:,} {words[d.measure]}"
            for d in self.designs
        )
        deposits = len(self.designs[0].atoms_per_site)
        misread = f", {self.misread:.0%} misread" * bool(self.misread)
        return self.breach or f"{deposits} × ({counts}){misread}"

    def experiment(self, truth: str, rng: np.random.Generator) -> tuple[list[pd.DataFrame], float]:
        """Synthetic tables, and the true calibration behind them."""
        nominal = np.array(self.designs[0].atoms_per_site)
        spread = self.uncertainty * (2 if self.breach.startswith("calibration") else 1)
        calibration = float(np.exp(rng.normal(0, spread)))
        n = true_deposits(nominal, calibration, self.scatter, rng)
        if self.breach.startswith("heavy"):
            n = nominal * calibration * np.exp(self.scatter * rng.standard_t(3, len(n)))
        if self.breach.startswith("images"):
            n = true_deposits(np.tile(n[:, None], self.designs[0].images), 1, 0.15, rng)
        mechanism = find_mechanism(truth)
        tables = [synthetic_table(d, mechanism, n, rng, self.misread) for d in self.designs]
        return tables, calibration


def _occupancy(deposits: tuple[float, ...], sites: int, images: int = 1) -> tuple[Design, ...]:
    return (Design("occupancy", deposits, sites, images),)


def _sizes(deposits: tuple[float, ...], clusters: int, images: int = 1) -> tuple[Design, ...]:
    return (Design("sizes", deposits, clusters, images),)


SCENARIOS = (
    Scenario(_occupancy(TABLE_1, 1000), 0, 0.1, target=0.7, target_of=("monomer-diffusion",)),
    Scenario(_occupancy(TABLE_1, 20_000), 0, 0, target=0.97, target_of=DIMERS),
    Scenario(_occupancy(TWELVE, 5000), 0.03, 0.1, target=0.45, target_of=DIMERS),
    Scenario(_sizes((0.87,), 300), 0, 0.1, target=0.95, target_of=DIMERS),
    Scenario(_occupancy(TABLE_1, 5000), 0.09, 0.1),
    Scenario(_occupancy(THREE, 60), 0.15, 0.1),
    Scenario(_occupancy(THREE, 1000), 0.15, 0),
    Scenario(_occupancy(THREE, 20_000), 0.15, 0.2),
    Scenario(_occupancy(TABLE_1, 20_000), 0.15, 0.2),
    Scenario(_occupancy(TWELVE, 60), 0.15, 0.1),
    Scenario(_occupancy(SIX, 400, images=4), 0.06, 0.05),
    Scenario(_sizes(THREE, 60), 0.15, 0.1, misread=0.02),
    Scenario(_sizes(TABLE_1, 1000, images=2), 0.05, 0.1, misread=0.01),
    Scenario((Design("before-after", (0.3,), 2000),), 0.05, 0.1),
    Scenario(_occupancy(THREE, 1000) + _sizes(THREE, 100), 0.09, 0.1),
    Scenario(_occupancy(TABLE_1, 5000), 0.09, 0.1, breach="heavy-tailed scatter"),
    Scenario(_occupancy(TABLE_1, 1000, images=4), 0.03, 0.1, breach="images that disagree"),
    Scenario(_occupancy(TABLE_1, 1000), 0.03, 0.1, breach="calibration twice as bad"),
)
