"""Clusters before and after the dimers go.

Both counts are Poisson with an unknown common density. Given their sum, that density drops out:
after ~ Binomial(before + after, rρ / (1 + rρ)), where ρ is the share of clusters left, and r the
area of the second count over that of the first.
"""

from functools import lru_cache

import numpy as np

from occufit.datasets.tables import Array, BeforeAfterTable
from occufit.fitting.inference.estimates import Rows
from occufit.fitting.inference.following.history import MOST_CLUSTERS
from occufit.fitting.inference.following.prior import REAL
from occufit.fitting.inference.following.totals import weighed_totals
from occufit.fitting.inference.following.weighing import nearest, setting_of
from occufit.fitting.inference.kinds.base import (
    Context,
    Counts,
    log_binomial,
    share_interval,
    share_misfit,
)
from occufit.fitting.inference.likelihood import GRID, Term, shared_terms, spline
from occufit.fitting.inference.parabolas import ON_GRID, Ladder
from occufit.models.chains import Step
from occufit.models.departures import BEFORE_THE_LAST_STEP
from occufit.models.mechanisms import NOTHING_MOVES, Mechanism, find_mechanism
from occufit.models.real_steps import Sites
from occufit.models.stages import (
    MONOMERS_GONE,
    STAGE_OF_START,
    Stage,
    at_stage,
    deposited,
    only_dimers,
)

LOW_COVERAGE = 1e-9
# Departures have no useful limit at low coverage: clusters would never meet, or all sit in traps.
UNSTATED_ON_REAL_SURFACE = 0.3
# Areas are in sites, in nm² or in images. Densities of one deposit that differ by more than this
# factor are in two of those units.
_OTHER_UNIT = 0.5


def first_count(mechanism: Mechanism, start: str, n: Array) -> Sites:
    """The sites at the first count, on the mechanism's surfaces."""
    return at_stage(deposited(mechanism, start, n), (), STAGE_OF_START[start])


def _from_ideal_start(mechanism: Mechanism, start: str, n: Array) -> Array:
    sizes = only_dimers if start == "dimers" else find_mechanism(start).at
    return mechanism.act_on(lambda top: sizes(n, top), 0).occupied


def occupancy_before(start: str, n: Array, min_size: int = 1) -> Array:
    """The share of sites with a visible cluster at the first count."""
    return _from_ideal_start(NOTHING_MOVES.seen_from(min_size), start, n)


def share_left(mechanism: Mechanism, start: str, n: Array, min_size: int = 1) -> Array:
    """Clusters after over clusters before. Where n is NaN, the limit at low coverage.

    Unless the start is a cold deposit, it has no monomers, so their step changes nothing.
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


class _Totals(Counts[BeforeAfterTable]):
    """What holds for totals, whatever the first count shows."""

    misfit_cause = "the start is another one (`--start`) or the two areas differ"

    @property
    def in_words(self) -> str:
        return "the counts before and after"

    def takes_losses_for(self, step: Step) -> bool:
        return True


class BeforeAfterCounts(_Totals):
    """Two counts of clusters, between which the mechanism runs its course."""

    def __init__(self, table: BeforeAfterTable, context: Context) -> None:
        super().__init__(table, context)
        self.start_stated = table.start_stated
        self.row_ratio = table.exposure_after / table.exposure_before
        # The images of a deposit share its density, so their areas add up like their counts.
        unit = self._units_of_area()
        first, second = (
            context.by_deposit(unit * area)
            for area in (table.exposure_before, table.exposure_after)
        )
        ratio: Array = np.divide(second, first, out=np.ones(len(first)), where=first > 0)
        self.ratio = ratio.round(6)
        self.share = table.after / (table.before + table.after)
        self.row_total = self.widened(self._as_on_pooled_areas(), table.before + table.after)
        self.total = context.by_deposit(self.row_total)
        self.after = context.by_deposit(self.row_total * self.share)
        self.unknown = np.isnan(context.deposits.atoms_per_site)
        self.constant = log_binomial(self.after, self.total)
        self.cells = int(np.count_nonzero(self.total))

    def _units_of_area(self) -> Array:
        """Each row's unit of area. Only tables with plainly different densities have their own."""
        context, table = self.context, self.table
        part = np.unique(
            context.origin * len(context.deposits) + context.deposit, return_inverse=True
        )[1]
        clusters = np.maximum(np.bincount(part, table.before), 0.5)
        density = (clusters / np.bincount(part, table.exposure_before))[part]
        highest = np.zeros(len(context.deposits))
        np.maximum.at(highest, context.deposit, density)
        relative = density / highest[context.deposit]
        return np.where(relative < _OTHER_UNIT, relative, 1.0)

    def _as_on_pooled_areas(self) -> Array:
        """Each row's share, less what its own ratio of areas adds to its deposit's."""
        context, table = self.context, self.table
        odds = (
            context.by_deposit(table.after) / np.maximum(context.by_deposit(table.before), 0.5)
        )[context.deposit]
        own = odds * self.row_ratio / self.ratio[context.deposit]
        share: Array = self.share - (own / (1 + own) - odds / (1 + odds))
        return share

    def supposing(self, stage: Stage | None, usual_share: int | None) -> Counts[BeforeAfterTable]:
        stage = stage or STAGE_OF_START[self.table.start]
        return self if stage == MONOMERS_GONE else _FromAnotherStage(self, stage)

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
        return self.common_rows(unknown, unknown, unknown) | {
            "before": table.before,
            "after": table.after,
            "left": left[0],
            "left_low": left[1],
            "left_high": left[2],
            "predicted_left": share_left(
                mechanism, table.start, table.atoms_per_site, table.min_size
            ),
        }


class _FromAnotherStage(_Totals):
    """The same counts, if the first did not show the monomers just gone: any anneal may follow."""

    departures_seen = BEFORE_THE_LAST_STEP
    is_smooth = False

    def __init__(self, counts: BeforeAfterCounts, stage: Stage) -> None:
        super().__init__(counts.table, counts.context)
        self.counts, self.stage = counts, stage
        self.constant, self.cells = counts.constant, counts.cells
        self.warnings, self.start_stated = counts.warnings, counts.start_stated

    def _weighed(self, mechanism: Mechanism) -> tuple[Array, Array]:
        """`weighed_totals` on the mechanism's surfaces, at the nominal deposits."""
        table, counts, n = self.table, self.counts, self.context.deposits.atoms_per_site
        stated = self.context.assumptions.stated
        setting = setting_of(mechanism, REAL, stated, "poisson", table.min_size)
        n = np.where(n > 0, n, UNSTATED_ON_REAL_SURFACE)
        found = weighed_totals(setting, self.stage, n, counts.ratio, counts.after, counts.total)
        place = nearest(setting, mechanism.surfaces)
        return found[0][place], found[1][place]

    def _once(self) -> Array:
        """The evidence is that of all deposits, and stands with one."""
        once: Array = np.eye(len(self.counts.total))[np.argmax(self.counts.total)]
        return once

    def terms(self, mechanism: Mechanism) -> list[Term]:
        level = np.full((1, len(GRID)), self._weighed(mechanism)[0][0])
        return shared_terms(spline(level), [self._once()])

    def tabulated(self, mechanism: Mechanism, ladder: Ladder) -> Array:
        levels = np.outer(self._weighed(mechanism)[0], self._once())
        return np.tile(levels[..., None], len(ladder.u))

    def misfit(self, mechanism: Mechanism, n: Array) -> tuple[Array, Array]:
        counts = self.counts
        left = counts.ratio * self._weighed(mechanism)[1][0]
        weight = MOST_CLUSTERS / max(counts.total.sum(), MOST_CLUSTERS)
        return share_misfit(weight * counts.after, weight * counts.total, left / (1 + left))

    def rows(self, mechanism: Mechanism) -> Rows:
        left = self._weighed(mechanism)[1][0, self.context.deposit]
        return {**self.counts.rows(mechanism), "predicted_left": left}

    def dimers_moved(self, mechanism: Mechanism) -> bool:
        return self.stage.finished == MONOMERS_GONE.finished
