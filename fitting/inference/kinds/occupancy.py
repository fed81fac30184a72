"""Occupancy: occupied ~ Binomial(sites, R(true atoms per site))."""

from functools import cached_property, lru_cache

import numpy as np

from occufit.datasets.tables import DEFAULT_SITES_COUNTED, Array, OccupancyTable
from occufit.fitting.inference.estimates import Finding, Rows
from occufit.fitting.inference.kinds.base import (
    Context,
    Counts,
    log_binomial,
    share_interval,
    weighted,
)
from occufit.fitting.inference.likelihood import Term, shared_terms, spline
from occufit.fitting.inference.parabolas import ON_GRID, Ladder
from occufit.models.inversion import invert
from occufit.models.mechanisms import Mechanism


@lru_cache(maxsize=64)
def occupancy_splines(mechanism: Mechanism) -> Array:
    """The curves ln R and ln P_0."""
    return spline(occupancy_curves(mechanism, ON_GRID)[:, 0])


@lru_cache(maxsize=64)
def occupancy_curves(mechanism: Mechanism, ladder: Ladder) -> Array:
    """ln R and ln P_0, as (outcome, surface, rung)."""
    state = mechanism.at(np.exp(ladder.u))
    curves: Array = np.log(np.maximum([state.occupied, state.p[0]], 1e-300))
    return curves.reshape(2, -1, len(ladder.u))


class OccupancyCounts(Counts[OccupancyTable]):
    """Occupied sites out of all sites."""

    def __init__(self, table: OccupancyTable, context: Context) -> None:
        super().__init__(table, context)
        self.row_sites = self.widened(table.occupancy, self._effective_sites())
        self.sites = context.by_deposit(self.row_sites)
        self.occupied = context.by_deposit(self.row_sites * table.occupancy)
        self.constant = log_binomial(self.occupied, self.sites)
        self.cells = int(np.count_nonzero(self.sites))
        background = table.occupancy[table.atoms_per_site == 0].max(initial=0)
        if background > 0:
            text = (
                f"{background:.1%} of the sites are occupied at coverage 0, which no mechanism "
                "explains. Contamination or defects counted as clusters would inflate the other "
                "rows too."
            )
            self.warnings.append(Finding("background", text))

    @property
    def in_words(self) -> str:
        return (
            f"the {len(self.table):,} occupancies" if len(self.table) > 1 else "the one occupancy"
        )

    def _effective_sites(self) -> Array:
        """The sites counted; for a stated error, the number of sites that would give it."""
        table, given = self.table, self.context.assumptions.sites_counted
        r, error = table.occupancy, table.occupancy_error
        # At 0 and 1 the binomial variance vanishes; there the error stands for one count.
        sites: Array = np.fmin(
            table.sites, np.minimum(np.maximum(r * (1 - r), error) / error**2, 1e12)
        )
        if (table.sites > sites).any():
            self.notes.append("Where a stated error exceeds the counting error, it was used.")
        unknown = np.isnan(sites)
        if unknown.any():
            sites[unknown] = given or DEFAULT_SITES_COUNTED
            which = "No counts given" if unknown.all() else f"{unknown.sum()} rows have no count"
            hint = "as given" if given else "add them, or say `--sites-counted`"
            self.notes.append(f"{which}: taken as {sites[unknown][0]:,.0f} sites a row ({hint}).")
        elif given:
            self.notes.append("`--sites-counted` was not needed: each row has a count or an error.")
        return sites

    def counted_sites(self) -> tuple[Array, Array]:
        return self.occupied, self.sites

    def terms(self, mechanism: Mechanism) -> list[Term]:
        splines = occupancy_splines(mechanism.seen_from(self.table.min_size))
        return shared_terms(splines, [self.occupied, self.sites - self.occupied])

    def tabulated(self, mechanism: Mechanism, ladder: Ladder) -> Array:
        # The fine ladders of very large counts would fill the cache with hundreds of megabytes.
        curves_of = occupancy_curves if ladder.step >= Ladder.step else occupancy_curves.__wrapped__
        curves = curves_of(mechanism.seen_from(self.table.min_size), ladder)
        return weighted(curves, self.occupied, self.sites - self.occupied)

    @cached_property
    def _bounds(self) -> Array:
        r = self.table.occupancy
        return np.array([r, *share_interval(r * self.row_sites, self.row_sites)])

    def rows(self, mechanism: Mechanism) -> Rows:
        seen = mechanism.seen_from(self.table.min_size)
        return self.common_rows(*invert(seen, self._bounds)) | {
            "occupancy": self.table.occupancy,
            "predicted": seen.occupancy(self.table.atoms_per_site),
            "occupancy_low": self._bounds[1],
            "occupancy_high": self._bounds[2],
        }
