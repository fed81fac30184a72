"""What every kind of count provides, and the statistics of shares that several of them need."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv, gammaln

from occufit.datasets.tables import Array, Indices, Table
from occufit.fitting.inference.deposits import Deposits, Mask
from occufit.fitting.inference.estimates import Finding, Histogram, Rows
from occufit.fitting.inference.kinds.agreement import separating_shares, share_spread
from occufit.fitting.inference.likelihood import Term
from occufit.fitting.inference.parabolas import Ladder
from occufit.fitting.inference.settings import Assumptions
from occufit.models.chains import Step
from occufit.models.departures import WEIGHED
from occufit.models.distribution import Distribution
from occufit.models.mechanisms import Mechanism
from occufit.models.stages import Stage

T = TypeVar("T", bound=Table)


@dataclass(frozen=True)
class Context:
    """Where a table stands in its series.

    `deposit` is the deposit of each row, and `origin` the position of the table that it was read
    in. Rows that are not `used` are still reported, but have no weight. `occupancy_known` marks the
    deposits whose empty sites another kind of table has counted.
    """

    deposits: Deposits
    deposit: Indices
    origin: Indices
    used: Mask
    occupancy_known: Mask
    assumptions: Assumptions

    def by_deposit(self, values: NDArray[Any]) -> Array:
        """The sum over the used rows of each deposit."""
        sums = np.bincount(self.deposit[self.used], values[self.used], len(self.deposits))
        return sums.astype(float)


class Counts(ABC, Generic[T]):
    """The rows of one kind, ready for fitting.

    `constant` is the part of the log-likelihood that no mechanism changes, and `cells` the number
    of independent counts. `sizes_needed` is how many sizes its likelihood reads, and
    `departures_seen` on which departures it depends. `start_stated` says whether the user has said
    what the first of two images shows, and is None for a kind that has no first image.
    """

    constant: float
    cells: int
    sizes_needed = 8
    departures_seen: tuple[str, ...] = WEIGHED
    start_stated: bool | None = None
    # False if the likelihood is worked out on a few surfaces only, and others take the nearest's.
    is_smooth = True
    # Whether it shows the atoms in each cluster, and whether it shows what became of each.
    shows_sizes = False
    shows_fates = False
    # What to check if no deposit explains the counts.
    misfit_cause = ""

    def __init__(self, table: T, context: Context) -> None:
        self.table, self.context = table, context
        self.notes: list[str] = []
        self.warnings: list[Finding] = []

    @property
    @abstractmethod
    def in_words(self) -> str:
        """The data as a sentence names them, such as "the 5 occupancies"."""

    @property
    def reported(self) -> Indices:
        """The rows of the table that have a row in the results."""
        return np.arange(len(self.table))

    @abstractmethod
    def terms(self, mechanism: Mechanism) -> list[Term]:
        """The table's share of each deposit's log-likelihood."""

    @abstractmethod
    def tabulated(self, mechanism: Mechanism, ladder: Ladder) -> Array:
        """The same for a mechanism on many surfaces, as (surface, deposit, rung)."""

    @abstractmethod
    def rows(self, mechanism: Mechanism) -> Rows:
        """The results to report, row by row."""

    def rows_beside(self, mechanism: Mechanism, leader: Mechanism) -> Rows:
        """The same for a mechanism that is ruled out, to be compared with the leader's."""
        return self.rows(mechanism)

    def misfit(self, mechanism: Mechanism, n: Array) -> tuple[Array, Array]:
        """Pearson's χ² and its number of cells for each deposit, at these atoms per site."""
        return self.misfit_of(mechanism.seen_from(self.table.min_size).at(n))

    def misfit_of(self, state: Distribution) -> tuple[Array, Array]:
        """The same, against any visible sizes of each deposit."""
        return share_misfit(*self.counted_sites(), state.occupied)

    def supposing(self, stage: Stage | None, usual_share: int | None) -> "Counts[T]":
        """The counts on a real surface, with the first image at this stage, or else as stated.

        `usual_share` fixes the share missed, by its position among `missed.SHARES`.
        """
        return self

    def dimers_moved(self, mechanism: Mechanism) -> bool:
        """Whether the counts show what the dimers did, and not just what other sizes did."""
        return True

    def takes_losses_for(self, step: Step) -> bool:
        """Whether clusters that were simply lost between two images would look like this step."""
        return False

    @property
    def misses_are_open(self) -> bool:
        """Whether the likelihood depends on a share missed that was not stated."""
        return False

    def with_trimers(self, leader: Mechanism, dimers: Step) -> float | None:
        """The hops of trimers with which these `dimers` would fit too, if both moved at once."""
        return None

    def problem(self, mechanism: Mechanism) -> Finding | None:
        """A failure of the best mechanism that only this kind of count can show."""
        return None

    def counted_sites(self) -> tuple[Array, Array]:
        """Occupied and all sites of each deposit, as far as this table counts them."""
        return np.zeros(len(self.context.deposits)), np.zeros(len(self.context.deposits))

    def histograms(self, fitted: Mapping[Mechanism, Array]) -> list[Histogram]:
        """Measured and expected sizes, given each mechanism's atoms per site for each deposit."""
        return []

    def common_rows(self, n: Array, low: Array, high: Array) -> dict[str, Any]:
        """The columns that all kinds share, for recalculated atoms per site and their interval."""
        table, rows = self.table, self.reported
        nominal = table.atoms_per_site[rows]
        divisor = np.where(nominal > 0, nominal, np.nan)
        return {
            "measure": np.full(len(n), table.kind, dtype=object),
            "place": table.place[rows],
            "line": table.line[rows],
            "sample": table.sample[rows],
            "coverage": table.coverage[rows],
            "atoms_per_site": nominal,
            "occupancy": np.full(len(n), np.nan),
            "predicted": np.full(len(n), np.nan),
            "recalculated_deposit": n / (table.sites_per_cell or np.nan),
            "recalculated_atoms_per_site": n,
            "ratio": n / divisor,
            "ratio_low": low / divisor,
            "ratio_high": high / divisor,
        }

    def widened(self, share: Array, total: Array) -> Array:
        """The totals, cut down where images of one deposit disagree beyond counting error."""
        context, used = self.context, self.context.used
        rows = (context.deposit[used], share[used], total[used])
        spread = share_spread(*rows, len(context.deposits))
        factor = spread.widening()
        if factor.max() > 1:
            unused = {name: cells[used] for name, cells in self.table.unused.items()}
            separating = separating_shares(unused, *rows, spread)
            self.warnings += spread.findings("Images", context.deposits, separating)
        widened: Array = total / factor[context.deposit]
        return widened


def share_interval(hits: Array, total: Array) -> tuple[Array, Array]:
    """The Clopper-Pearson 95% interval of a share, which holds for any count."""
    misses = total - hits
    low = np.where(hits > 0, betaincinv(np.maximum(hits, 1e-9), misses + 1, 0.025), 0.0)
    high = np.where(misses > 0, betaincinv(hits + 1, np.maximum(misses, 1e-9), 0.975), 1.0)
    return low, high


def weighted(curves: Array, *counts: Array) -> Array:
    """Σ count · curve as (surface, deposit, rung), for curves as (outcome, surface, rung)."""
    total: Array = np.column_stack(counts) @ curves.transpose(1, 0, 2)
    return total


def log_binomial(hits: Array, total: Array) -> float:
    """Σ ln C(total, hits)."""
    return float(np.sum(gammaln(total + 1) - gammaln(hits + 1) - gammaln(total - hits + 1)))


def share_misfit(hits: Array, total: Array, share: Array) -> tuple[Array, Array]:
    """χ² and cells of counted shares. The 1 keeps a single unexpected count from dominating."""
    return (hits - total * share) ** 2 / (total * share * (1 - share) + 1), np.sign(total)
