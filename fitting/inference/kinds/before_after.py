"""Clusters before and after the dimers go.

Both counts are Poisson with an unknown common density. Given their sum, that density drops out:
after ~ Binomial(before + after, rρ / (1 + rρ)), where ρ is the share of clusters left, and r the
area of the second count over that of the first.
"""

from functools import lru_cache

import numpy as np

from occufit.datasets.tables import Array, BeforeAfterTable
from occufit.fitting.inference.estimates import Rows
from occufit.fitting.inference.kinds.base import (
    Context,
    Counts,
    log_binomial,
    share_interval,
    share_misfit,
)
from occufit.fitting.inference.likelihood import Term, spline
from occufit.fitting.inference.parabolas import ON_GRID, Ladder
from occufit.models.distribution import Distribution
from occufit.models.mechanisms import Mechanism, find_mechanism
from occufit.models.real_steps import Sites, diffuse

LOW_COVERAGE = 1e-9
# Departures have no useful limit at low coverage: clusters would never meet, or all sit in traps.
UNSTATED_ON_REAL_SURFACE = 0.3


def first_count(mechanism: Mechanism, start: str, n: Array) -> Sites:
    """The sites at the first count, on the mechanism's surfaces.

    A start of dimers fills every site at n = 2.
    """
    if start != "dimers":
        grown = mechanism.deposited(n, 0)
        return diffuse(1, grown, np.full(len(grown.occupied), np.inf))
    return mechanism.spread(_only_dimers(n, mechanism.reach(0)))


def _only_dimers(n: Array, top: int) -> Distribution:
    p = np.zeros((max(top, 2) + 1, n.size))
    p[2] = n / 2 / (1 + (n / 2) ** 8) ** (1 / 8)  # min(n/2, 1), rounded off for the spline
    p[0] = np.maximum(1 - p[2], 0)
    return Distribution(p, p[2].copy())


def _from_ideal_start(mechanism: Mechanism, start: str, n: Array) -> Array:
    sizes = _only_dimers if start == "dimers" else find_mechanism(start).at
    return mechanism.act_on(lambda top: sizes(n, top), 0).occupied


def occupancy_before(start: str, n: Array, min_size: int = 1) -> Array:
    """The share of sites with a visible cluster at the first count."""
    return _from_ideal_start(find_mechanism("poisson").seen_from(min_size), start, n)


def share_left(mechanism: Mechanism, start: str, n: Array, min_size: int = 1) -> Array:
    """Clusters after over clusters before. Where n is NaN, the limit at low coverage.

    Neither start has monomers, so a mechanism's own diffuse1 changes nothing.
    """
    seen = mechanism.seen_from(min_size)
    unstated = LOW_COVERAGE if seen.is_ideal else UNSTATED_ON_REAL_SURFACE
    n = np.clip(np.where(n > 0, n, unstated), LOW_COVERAGE, 600)
    if seen.is_ideal:
        before, after = occupancy_before(start, n, min_size), _from_ideal_start(seen, start, n)
    else:
        first = first_count(seen, start, n)
        before, after = (seen.seen(s.together(), 0).occupied for s in (first, seen.run(first)))
    return np.clip(after / np.maximum(before, 1e-300), 1e-9, 1e9)


@lru_cache(maxsize=64)
def before_after_curves(mechanism: Mechanism, start: str, min_size: int, ladder: Ladder) -> Array:
    """ln of the share left, as (surface, rung), with one more rung for an unknown coverage."""
    n = np.append(np.exp(ladder.u), np.nan)
    return np.log(share_left(mechanism, start, n, min_size)).reshape(-1, len(n))


@lru_cache(maxsize=64)
def before_after_splines(
    mechanism: Mechanism, start: str, min_size: int, ratio: float = 1.0
) -> Array:
    """The curves of ln chance that a cluster belongs to the second count, and to the first.

    Curves 2 and 3 are the same for an unknown coverage.
    """
    (known,) = before_after_curves(mechanism, start, min_size, ON_GRID) + np.log(ratio)
    odds = (known[:-1], np.full(len(known) - 1, known[-1]))
    return spline(np.array([-np.log1p(np.exp(sign * one)) for one in odds for sign in (-1, 1)]))


class BeforeAfterCounts(Counts[BeforeAfterTable]):
    """Two counts of clusters."""

    def __init__(self, table: BeforeAfterTable, context: Context) -> None:
        super().__init__(table, context)
        self.row_ratio = table.exposure_after / table.exposure_before
        # The images of a deposit share its density, so their areas add up like their counts.
        first, second = map(context.by_deposit, (table.exposure_before, table.exposure_after))
        self.ratio = np.round(np.divide(second, first, out=np.ones(len(first)), where=first > 0), 6)
        self.share = table.after / (table.before + table.after)
        self.row_total = self.widened(self._as_on_pooled_areas(), table.before + table.after)
        self.total = context.by_deposit(self.row_total)
        self.after = context.by_deposit(self.row_total * self.share)
        self.unknown = np.isnan(context.deposits.atoms_per_site)
        self.constant = log_binomial(self.after, self.total)
        self.cells = int(np.count_nonzero(self.total))

    def _as_on_pooled_areas(self) -> Array:
        """Each row's share, less what its own ratio of areas adds to its deposit's."""
        context, table = self.context, self.table
        odds = (
            context.by_deposit(table.after) / np.maximum(context.by_deposit(table.before), 0.5)
        )[context.deposit]
        own = odds * self.row_ratio / self.ratio[context.deposit]
        share: Array = self.share - (own / (1 + own) - odds / (1 + odds))
        return share

    @staticmethod
    def fingerprints(table: BeforeAfterTable) -> list[Array]:
        return [table.before, table.after]

    def terms(self, mechanism: Mechanism) -> list[Term]:
        ratios, which = np.unique(self.ratio, return_inverse=True)
        start, min_size = self.table.start, self.table.min_size
        splines = np.concatenate(
            [before_after_splines(mechanism, start, min_size, float(r)) for r in ratios]
        )
        first = 4 * which + 2 * self.unknown.astype(np.intp)
        return [Term(splines, first, self.after), Term(splines, first + 1, self.total - self.after)]

    def tabulated(self, mechanism: Mechanism, ladder: Ladder) -> Array:
        curves = before_after_curves(mechanism, self.table.start, self.table.min_size, ladder)
        left = np.where(self.unknown[:, None], curves[:, None, -1:], curves[:, None, :-1])
        left += np.log(self.ratio)[:, None]
        values: Array = self.after[:, None] * left - self.total[:, None] * np.log1p(np.exp(left))
        return values

    def misfit(self, mechanism: Mechanism, n: Array) -> tuple[Array, Array]:
        n = np.where(self.unknown, np.nan, n)
        left = self.ratio * share_left(mechanism, self.table.start, n, self.table.min_size)
        return share_misfit(self.after, self.total, left / (1 + left))

    def rows(self, mechanism: Mechanism) -> Rows:
        table = self.table
        shares = np.array(
            [self.share, *share_interval(self.share * self.row_total, self.row_total)]
        )
        left = np.divide(shares, 1 - shares, out=np.full(shares.shape, np.nan), where=shares < 1)
        left /= self.row_ratio
        unknown = np.full(len(table), np.nan)
        return self.common_rows(slice(None), unknown, unknown, unknown) | {
            "before": table.before,
            "after": table.after,
            "left": left[0],
            "left_low": left[1],
            "left_high": left[2],
            "predicted_left": share_left(
                mechanism, table.start, table.atoms_per_site, table.min_size
            ),
        }
