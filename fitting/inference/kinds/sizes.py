"""Size histograms: multinomial over the sizes that could be seen.

Counted empty sites add a binomial factor of their own, so a histogram with size 0 is an occupancy
and a histogram of the clusters, and neither tells anything of the other's counting noise.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from occufit.datasets.tables import Array, Indices, SizeTable, bin_label
from occufit.fitting.inference.estimates import Histogram, Rows
from occufit.fitting.inference.kinds.agreement import histogram_spread
from occufit.fitting.inference.kinds.base import (
    Context,
    Counts,
    log_binomial,
    share_interval,
    weighted,
)
from occufit.fitting.inference.kinds.misreading import (
    BinChances,
    Rates,
    highest_rates,
    reading,
    shares_on,
    visible_shares,
)
from occufit.fitting.inference.kinds.occupancy import occupancy_curves, occupancy_splines
from occufit.fitting.inference.likelihood import GRID, WIDE, Likelihood, Term, shared_terms, spline
from occufit.fitting.inference.parabolas import ON_GRID, Ladder
from occufit.models.distribution import Distribution
from occufit.models.mechanisms import Mechanism

# On a ladder, a deposit's likeliest place is looked for about this far from the nominal one, in ln.
_NEAR = 0.3


class SizeCounts(Counts[SizeTable]):
    """Clusters by size, and empty sites if they were counted."""

    shows_sizes = True
    misfit_cause = "small clusters were missed (`--min-size`) or more were misread (`--misread`)"

    def __init__(self, table: SizeTable, context: Context) -> None:
        super().__init__(table, context)
        visible = table.largest >= table.min_size
        smallest = np.maximum(table.smallest, table.min_size)
        listed = np.column_stack([smallest, table.largest])[visible]
        ends, bin_of = np.unique([*listed, [table.min_size] * 2], axis=0, return_inverse=True)
        self.smallest, self.largest = ends.T
        # Two beyond the last bin's edge, and rounded, so that tables can be shared.
        self.sizes_needed = 16 * (int(ends[np.isfinite(ends)].max() + 1) // 16 + 1)
        self.counts = np.zeros((len(context.deposits), len(ends)))
        self.listed = np.zeros(self.counts.shape, dtype=bool)
        cell = (context.deposit[visible], bin_of.ravel()[:-1])
        spread, separating = histogram_spread(
            table, context.deposit, context.used, len(context.deposits)
        )
        widening = spread.widening()
        if widening.max() > 1:
            self.warnings += spread.findings("Histograms", context.deposits, separating)
        count = table.count / widening[context.deposit]
        np.add.at(self.counts, cell, (count * context.used)[visible])
        self.listed[cell] = True
        self.clusters = self.counts.sum(axis=1)
        self.widening = widening
        self.present = np.flatnonzero(self.clusters)

        empty = context.by_deposit(count * (table.largest == 0))
        unseen = context.by_deposit(count * (~visible & (table.largest > 0)))
        self.all_sites = np.where(empty > 0, self.clusters + empty + unseen, 0)
        self.sites = np.where(context.occupancy_known, 0, self.all_sites)
        self.occupied = np.where(self.sites > 0, self.clusters, 0)
        self.constant = log_binomial(self.occupied, self.sites) + float(
            gammaln(self.clusters + 1).sum() - gammaln(self.counts + 1).sum()
        )
        self.cells = int(np.count_nonzero(self.counts) + np.count_nonzero(self.sites))
        self._misread: dict[Mechanism, Rates] = {}
        self._terms: dict[Mechanism, list[Term]] = {}
        self._add_notes(empty, unseen)

    def _add_notes(self, empty: Array, unseen: Array) -> None:
        table, context = self.table, self.context
        self.notes.append(
            f"Up to {100 * context.assumptions.misread:g}% of the clusters may be sized one atom "
            "off (`--misread`)."
        )
        first = table.smallest[table.smallest > 0].min(initial=np.inf)
        if table.min_size < first < np.inf:
            self.notes.append(
                f"No size below {first:.0f} is listed, so there are taken to be none. If they "
                f"could not be seen, say `--min-size {first:.0f}`."
            )
        if unseen.any():
            self.notes.append(
                f"{unseen.sum():.0f} clusters below `--min-size` were taken as unseen."
            )
        if ((table.largest == 0) & (empty[context.deposit] == 0) & context.used).any():
            self.notes.append("A count of 0 for size 0 was taken as empty sites not counted.")
        if (self.sites < self.all_sites).any():
            self.notes.append(
                f"The empty sites of {table.source} were not used where another table gives the "
                "occupancy of the same deposit, so that no cluster counts twice."
            )

    @property
    def in_words(self) -> str:
        return "the cluster sizes"

    @cached_property
    def reported(self) -> Indices:
        """The first of each deposit, in each table that has sizes of it."""
        context = self.context
        pairs = context.origin * len(context.deposits) + context.deposit
        return np.sort(np.unique(pairs, return_index=True)[1])

    def counted_sites(self) -> tuple[Array, Array]:
        return self.occupied, self.sites

    def chances(self, shares: Array) -> BinChances:
        """The chance of each bin, for these shares of the sizes."""
        return reading(shares, self.smallest, self.largest, self.table.min_size)

    def terms(self, mechanism: Mechanism) -> list[Term]:
        if mechanism not in self._terms:
            seen = mechanism.seen_from(self.table.min_size)
            chances = self.chances(shares_on(seen, ON_GRID, self.sizes_needed))
            self._misread[mechanism] = rates = self._misread_on(chances, self.counts, GRID, WIDE)[1]
            counts = self.counts[self.present] if self.present.size else self.counts[:1]
            curve = np.zeros(len(self.clusters), dtype=np.intp)
            curve[self.present] = np.arange(self.present.size)
            splines = spline(counts @ np.log(chances[:, 0].mixed(rates)))
            terms = [Term(splines, curve, (self.clusters > 0) * 1.0)]
            if self.sites.any():
                weights = [self.occupied, self.sites - self.occupied]
                terms += shared_terms(occupancy_splines(seen), weights)
            self._terms[mechanism] = terms
        return self._terms[mechanism]

    def tabulated(self, mechanism: Mechanism, ladder: Ladder) -> Array:
        seen = mechanism.seen_from(self.table.min_size)
        filled = self.counts.sum(axis=0) > 0
        filled[0] = True  # so that a table with no cluster left in it has a bin too
        shares = shares_on(seen, ladder, self.sizes_needed)
        chances = reading(shares, self.smallest[filled], self.largest[filled], seen.min_size)
        values, _ = self._misread_on(chances, self.counts[:, filled], ladder.u, _NEAR)
        if self.sites.any():
            values += weighted(
                occupancy_curves(seen, ladder), self.occupied, self.sites - self.occupied
            )
        return values

    def _misread_on(
        self, chances: BinChances, counts: Array, u: Array, reach: float
    ) -> tuple[Array, Rates]:
        """Log-likelihoods as (surface, deposit, u), and each surface's likeliest misread rates.

        The rates are fitted where each deposit most likely lies, and only that place gains by it.
        """
        limit = self.context.assumptions.misread
        values = weighted(np.log(chances.mixed(highest_rates(limit))), *counts.T)
        prior = ((u - self.context.deposits.nominal[:, None]) / reach) ** 2 / 2
        deposit, bin_ = np.nonzero(counts)
        place = np.argmax(values - prior, axis=2)[:, deposit].T
        there = chances[bin_[:, None], np.arange(len(values)), place]
        rates = there.likeliest_rates(counts[deposit, bin_], limit)
        gain = counts[deposit, bin_] @ np.log(
            there.mixed(rates) / there.mixed(highest_rates(limit))
        )
        values[:, 0] += gain[:, None]
        return values, rates

    def likeliest_rates(self, chances: BinChances) -> Rates:
        """The misread rates of each trial, for chances as (bin, trial, deposit)."""
        deposit, bin_ = np.nonzero(self.counts)
        limit = self.context.assumptions.misread
        return chances[bin_, :, deposit].likeliest_rates(self.counts[deposit, bin_], limit)

    def _binned(self, state: Distribution, rates: Rates) -> list[tuple[Array, Array, Array]]:
        """For each histogram: the first size of each bin, the counts and the expected counts.

        The bins cover all sizes. Bins that overlap, as from differently binned images, are merged.
        """
        finite = np.where(np.isinf(self.largest), self.smallest, self.largest + 1)
        sizes = np.arange(self.table.min_size, finite.max() + 1)
        open_ends = np.full(len(sizes), np.inf)
        at_least = reading(visible_shares(state), sizes, open_ends, self.table.min_size).mixed(
            rates
        )
        inside = (sizes > self.smallest[:, None]) & (sizes <= self.largest[:, None])
        binned = []
        for deposit in self.present:
            listed = self.listed[deposit]
            starts = ~inside[listed].any(axis=0) & (sizes <= finite[listed].max())
            cell = np.searchsorted(sizes[starts], self.smallest, side="right") - 1
            counts = np.bincount(cell, self.counts[deposit], int(starts.sum())).astype(float)
            expected = -np.diff(at_least[starts, deposit], append=0) * self.clusters[deposit]
            binned.append((sizes[starts], counts, expected))
        return binned

    def _predicted(self, mechanism: Mechanism, n: Array) -> tuple[Distribution, Rates]:
        self.terms(mechanism)
        state = mechanism.seen_from(self.table.min_size).at(n, self.sizes_needed)
        return state, self._misread[mechanism]

    def misfit(self, mechanism: Mechanism, n: Array) -> tuple[Array, Array]:
        return self.misfit_of(*self._predicted(mechanism, n))

    def misfit_of(self, state: Distribution, rates: Rates | None = None) -> tuple[Array, Array]:
        chi2, cells = super().misfit_of(state)
        rates = rates or self.likeliest_rates(self.chances(visible_shares(state)[:, None]))
        for deposit, (_, counts, expected) in zip(
            self.present, self._binned(state, rates), strict=True
        ):
            # χ² holds only for bins that expect five clusters; the rarest are pooled to reach that.
            order = np.argsort(expected)
            rare = max(int(np.sum(expected < 5)), int(np.sum(np.cumsum(expected[order]) < 5)) + 1)
            starts = np.append(0, np.arange(rare, len(order)))
            seen, due = (np.add.reduceat(values[order], starts) for values in (counts, expected))
            chi2[deposit] += np.sum((seen - due) ** 2 / due)
            cells[deposit] += len(starts) - 1
        return chi2, cells

    def histograms(self, fitted: Mapping[Mechanism, Array]) -> list[Histogram]:
        binned = {m: self._binned(*self._predicted(m, n)) for m, n in fitted.items()}
        return [
            Histogram(
                self.context.deposits.label(int(deposit)),
                tuple(map(bin_label, starts, np.append(starts[1:] - 1, np.inf))),
                counts * (whole := self.widening[deposit]),
                {m.name: whole * h[index][2] for m, h in binned.items() if m.is_ideal},
                {m.name: whole * h[index][2] for m, h in binned.items() if not m.is_ideal},
            )
            for index, (deposit, (starts, counts, _)) in enumerate(
                zip(self.present, next(iter(binned.values())), strict=True)
            )
        ]

    def rows(self, mechanism: Mechanism) -> Rows:
        """One row for each deposit, recalculated from its histogram."""
        first = self.reported
        deposit = self.context.deposit[first]
        likelihood = Likelihood(self.terms(mechanism), self.context.deposits.nominal)
        n, low, high = (np.exp(u[deposit]) for u in likelihood.interval())
        clusters = self.clusters[deposit]
        sites = np.where(self.all_sites > 0, self.all_sites, np.nan)[deposit]
        bounds = [np.where(sites > 0, end, np.nan) for end in share_interval(clusters, sites)]
        seen = mechanism.seen_from(self.table.min_size)
        return self.common_rows(n, low, high) | {
            "occupancy": clusters / sites,
            "predicted": seen.occupancy(self.table.atoms_per_site[first]),
            "occupancy_low": bounds[0],
            "occupancy_high": bounds[1],
            "clusters": clusters * self.widening[deposit],
        }
