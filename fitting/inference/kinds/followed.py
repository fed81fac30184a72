"""Followed sites: (stayed, vanished, appeared) ~ Multinomial, averaged over all anneals.

The first image's own occupancy says what it started from, so the fates need no calibration. Where
the deposit is stated too, that occupancy is one more count of it.
"""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, pdtrc

from occufit.datasets.tables import Array, FollowedTable
from occufit.fitting.inference.anneals import (
    Anneals,
    anneals,
    before_the_anneal,
    deposits_behind,
    first_occupancy,
)
from occufit.fitting.inference.deposits import Mask
from occufit.fitting.inference.estimates import Finding, Rows
from occufit.fitting.inference.kinds.base import (
    Context,
    Counts,
    log_binomial,
    share_misfit,
    weighted,
)
from occufit.fitting.inference.likelihood import GRID, Term, shared_terms, spline
from occufit.fitting.inference.parabolas import Ladder
from occufit.fitting.inference.priors import log_sum
from occufit.fitting.inference.surfaces import LATTICE_FACTOR, Prior, prior_cells
from occufit.models.departures import IDEAL, Departures
from occufit.models.following import movers
from occufit.models.kinetics import BOLTZMANN, DEFAULT_PREFACTOR
from occufit.models.mechanisms import Mechanism, spoken

# The equation is off by up to 5% on a lattice, so more clusters than this add no weight.
MOST_CLUSTERS = 1500
_USUAL_MISSES = 0.02
_CROWDED = 0.7
_ANY_OCCUPANCY = (0.05, 0.1, 0.2, 0.35, 0.6)  # where neither sites nor a deposit are given
_STAND_IN, _STAND_IN_FAILS = 0.2, 0.02  # its width in ln deposit, and the weight of all beyond
_FATES = ("stayed", "vanished", "appeared")


def has_moved(counts: Array) -> Mask:
    """Whether more changed than missed clusters explain. The fates are along the last axis."""
    changed, before = counts[..., 1:].sum(axis=-1), counts[..., :2].sum(axis=-1)
    moved: Mask = (changed > 0) & (pdtrc(changed - 1, 2 * _USUAL_MISSES * before) < 0.01)
    return moved


def capped(counts: Array) -> Array:
    """Counts with no more weight than the model's own error allows."""
    scaled: Array = counts * np.minimum(1, MOST_CLUSTERS / counts.sum(axis=-1, keepdims=True))
    return scaled


def chances(fates: Array) -> Array:
    """The chance of each fate, for a site that is occupied in either image."""
    shares: Array = np.maximum(fates / np.maximum(fates.sum(axis=0), 1e-300), 1e-9)
    return shares


@dataclass(frozen=True, eq=False)
class _Group:
    """Rows that show one anneal of one deposit, and the occupancies that it may start from."""

    rows: list[int]
    deposit: int
    counts: Array
    occupancies: tuple[float, ...]
    weighed: bool


class FollowedCounts(Counts[FollowedTable]):
    """The fates of the sites between two images."""

    def __init__(self, table: FollowedTable, context: Context) -> None:
        super().__init__(table, context)
        self.fates = np.column_stack([table.stayed, table.vanished, table.appeared])
        self.before = table.stayed + table.vanished
        self.groups, self.later_steps = self._grouped()
        shows_deposit = (table.atoms_per_site > 0) & (table.sites > 0) & ~self.later_steps
        shows_deposit &= self._first_steps()
        sites = np.where(shows_deposit, table.sites, 0.0)
        self.sites = context.by_deposit(sites)
        self.occupied = context.by_deposit(self.before * shows_deposit)
        self.constant = log_binomial(self.occupied, self.sites)
        self.cells = int(np.count_nonzero(self.sites)) + 2 * len(self.groups)
        self._values: dict[object, Array] = {}
        if not (context.deposits.atoms_per_site > 0).any():
            self.notes.append(
                "No coverage is given, so the first image's occupancy stands in for it. If the "
                "sample was warm during deposition, give `--coverage ML` or `--early-hops N`."
            )
        if any(group.counts.sum() > MOST_CLUSTERS for group in self.groups):
            self.notes.append(
                f"An anneal weighs as {MOST_CLUSTERS:,} followed clusters at most: beyond that, "
                "the model's own error is larger than the counting error."
            )

    @staticmethod
    def fingerprints(table: FollowedTable) -> list[Array]:
        return [table.stayed, table.vanished, table.appeared]

    def _steps(self) -> list[str]:
        return list(self.table.labels.get("step", [""] * len(self.table)))

    def _first_steps(self) -> Mask:
        first: dict[int, str] = {}
        pairs = zip(self.context.deposit.tolist(), self._steps(), strict=True)
        return np.array([first.setdefault(deposit, step) == step for deposit, step in pairs])

    def _grouped(self) -> tuple[list[_Group], Mask]:
        """Areas that agree share their anneal. Once something has moved, the start is lost."""
        table, context, steps = self.table, self.context, self._steps()
        heating = [table.conditions.get(role) for role in ("anneal_temperature", "anneal_time")]
        members: dict[tuple[int, str, str], list[int]] = defaultdict(list)
        later = np.zeros(len(table), dtype=bool)
        for row, deposit in enumerate(context.deposit.tolist()):
            anneal = (f"{column[row]:.3g}" for column in heating if column is not None)
            members[deposit, steps[row], " ".join(anneal)].append(row)
        groups, moved_in = [], dict[int, str]()
        for (deposit, step, _), rows in members.items():
            later[rows] = moved_in.get(deposit, step) != step
            for own in [rows] if self._agree(rows) else [[row] for row in rows]:
                counts = self.fates[own].sum(axis=0)
                weighed = bool(has_moved(counts) and context.used[own[0]] and not later[own[0]])
                if min(occupancies := self._occupancies(own)) > _CROWDED:
                    weighed = False
                    text = (
                        f"In {table.place[own[0]]} the first image is over {_CROWDED:.0%} full, "
                        "which leaves too few empty sites to tell by. It was not weighed."
                    )
                    self.warnings.append(Finding("crowded", text))
                groups.append(_Group(own, deposit, counts, occupancies, weighed))
                if weighed:
                    moved_in.setdefault(deposit, step)
        if later.any():
            self.notes.append(
                "Only the first step in which something moved is weighed: later ones no longer "
                "start from the state that `--start` names."
            )
        return groups, later

    def _agree(self, rows: list[int]) -> bool:
        counts = self.fates[rows]
        if not np.isnan(sites := self.table.sites[rows]).any():
            counts = np.column_stack([counts, sites - counts.sum(axis=1)])
        expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
        chi2 = np.sum((counts - expected) ** 2 / (expected + 1))
        return len(rows) == 1 or chdtrc((len(rows) - 1) * (counts.shape[1] - 1), chi2) > 0.003

    def _occupancies(self, rows: list[int]) -> tuple[float, ...]:
        table, n = self.table, self.table.atoms_per_site[rows[0]]
        counted = [row for row in rows if table.sites[row] > 0]
        if counted:
            found = [self.before[counted].sum() / table.sites[counted].sum()]
        elif n > 0:  # a calibration that is off, or early hops, move it either way
            u = math.log(n) + np.array([-0.6, -0.25, 0, 0.25])
            found = first_occupancy((IDEAL,), table.start, u)[0].tolist()
        else:
            return _ANY_OCCUPANCY
        # In steps of 4%, so that similar areas share their curves.
        return tuple(min(math.exp(round(25 * math.log(max(r, 1e-3))) / 25), 0.99) for r in found)

    def _anneals(self, mechanism: Mechanism, group: _Group) -> Anneals:
        table, (surfaces, _) = self.table, before_the_anneal(mechanism)
        moves = tuple(movers(mechanism))
        each = [anneals(moves, surfaces, table.start, r, table.min_size) for r in group.occupancies]
        return Anneals(
            np.concatenate([one.fates for one in each], axis=-1),
            np.concatenate([one.log_weight for one in each]) - math.log(len(each)),
            np.concatenate([one.moves for one in each]),
        )

    def _log_likelihood(self, found: Anneals, group: _Group) -> Array:
        """As (surface, anneal), and 0 for a perfect fit."""
        counts = capped(group.counts)
        perfect = counts @ np.log(np.maximum(counts / counts.sum(), 1e-300))
        value: Array = np.tensordot(counts, np.log(chances(found.fates)), 1) - perfect
        return value

    def _of_fates(self, mechanism: Mechanism) -> Array:
        """ln evidence of the fates, as (surface, deposit)."""
        surfaces, which = before_the_anneal(mechanism)
        if (key := (mechanism.steps, surfaces)) not in self._values:
            values = np.zeros((len(surfaces), len(self.sites)))
            for group in self.groups:
                if group.weighed:
                    found = self._anneals(mechanism, group)
                    mass = self._log_likelihood(found, group) + found.log_weight
                    values[:, group.deposit] += log_sum(mass)
            values[:, self.groups[0].deposit] += self._stand_in(surfaces)
            self._values[key] = values
        return self._values[key][which.astype(np.intp)]

    def _stand_in(self, surfaces: tuple[Departures, ...]) -> Array:
        """ln weight of each surface, where the first image has to stand in for the deposit.

        It is taken as what the surface with only the stated departures would need.
        """
        stated, groups = self.context.assumptions.stated, [g for g in self.groups if g.weighed]
        if not groups or (self.context.deposits.atoms_per_site > 0).any():
            return np.zeros(len(surfaces))
        plain = Departures(stated.get("early_hops", 0.0), traps=stated.get("traps", 0.0))
        look = (self.table.start, float(np.median(groups[0].occupancies)))
        gap = deposits_behind(surfaces, *look) - deposits_behind((plain,), *look)
        return np.log(np.exp(-((gap / _STAND_IN) ** 2) / 2) + _STAND_IN_FAILS)

    def _first_image(self, mechanism: Mechanism, u: Array) -> Array:
        """ln R and ln (1 − R) of the first image, as (outcome, surface, u)."""
        surfaces, which = before_the_anneal(mechanism)
        occupancy = first_occupancy(surfaces, self.table.start, u)[which.astype(np.intp)]
        return np.array([np.log(occupancy), np.log1p(-occupancy)])

    def terms(self, mechanism: Mechanism) -> list[Term]:
        curves = np.vstack([self._first_image(mechanism, GRID)[:, 0], np.ones(len(GRID))])
        weights = [self.occupied, self.sites - self.occupied, self._of_fates(mechanism)[0]]
        return shared_terms(spline(curves), weights)

    def tabulated(self, mechanism: Mechanism, ladder: Ladder) -> Array:
        curves = self._first_image(mechanism, ladder.u)
        first = weighted(curves, self.occupied, self.sites - self.occupied)
        return first + self._of_fates(mechanism)[..., None]

    def misfit(self, mechanism: Mechanism, n: Array) -> tuple[Array, Array]:
        occupancy = np.exp(self._first_image(mechanism, np.log(n))[0, 0])
        return share_misfit(self.occupied, self.sites, occupancy)

    def problem(self, mechanism: Mechanism) -> Finding | None:
        """Fates that no anneal gives, by the way in which they are off."""
        groups = [group for group in self.groups if group.weighed]
        for group in groups:
            counts = capped(group.counts)
            expected = counts.sum() * chances(self._anneals(mechanism, group).fates)[:, 0].T
            chi2 = np.sum((counts - expected) ** 2 / (expected + 1), axis=1)
            if chdtrc(1.5, chi2.min()) > 0.003 / len(groups):
                continue
            _, vanished, appeared = counts - expected[np.argmin(chi2)]
            where = f"In {self.table.place[group.rows[0]]}, "
            if appeared > max(vanished, 0):
                return Finding(
                    "too-many-appeared",
                    f"{where}more clusters appeared than any candidate allows. The images may not "
                    "be aligned, the tip may have improved, or something landed between them.",
                )
            if vanished > 0:
                return Finding(
                    "too-much-moved",
                    f"{where}more clusters left their sites than any candidate allows. Larger "
                    "clusters probably moved too: anneal more gently, and check the alignment.",
                )
            return Finding(
                "misfit",
                f"{where}even {spoken(mechanism.name)}, the best, misses the fates by more than "
                "chance. Perhaps the first image shows another state (`--start`).",
            )
        return None

    def rows(self, mechanism: Mechanism) -> Rows:
        table, assumptions = self.table, self.context.assumptions
        cells = prior_cells(mechanism, assumptions.stated, Prior())
        count = len(cells) if assumptions.surface == "real" else 1
        on_all = mechanism.on(*cells.surfaces[:count])
        which = before_the_anneal(on_all)[1].astype(np.intp)
        prior = np.log(np.bincount(which, np.exp(cells.log_weight[:count])))
        prior += self._stand_in(before_the_anneal(on_all)[0])
        predicted, moves = np.full((2, 3, len(table)), np.nan)
        for group in self.groups:
            if self.later_steps[group.rows[0]]:
                continue
            found = self._anneals(on_all, group)
            mass = self._log_likelihood(found, group) + found.log_weight + prior[:, None]
            posterior = np.exp(mass - log_sum(mass.ravel()))
            shares = (found.fates / found.fates[:2].sum(axis=0) * posterior).sum(axis=(1, 2))
            predicted[:, group.rows] = shares[:, None] * self.before[group.rows]
            if found.moves.any() and group.weighed:
                moves[:, group.rows] = _moves(found.moves, posterior.sum(axis=0))[:, None]
        rows = self.common_rows(slice(None), *np.full((3, len(table)), np.nan))
        rows |= dict(zip(_FATES, self.fates.T, strict=True))
        rows |= {"predicted_vanished": predicted[1], "predicted_appeared": predicted[2]}
        nothing = np.full(len(table), np.nan)
        rate = moves / table.conditions.get("anneal_time", nothing)
        thermal = BOLTZMANN * table.conditions.get("anneal_temperature", nothing)
        with np.errstate(divide="ignore"):
            barrier = thermal * np.log((assumptions.prefactor or DEFAULT_PREFACTOR) / rate)
        for name, values in (("moves", moves), ("rate", rate), ("barrier", barrier[[0, 2, 1]])):
            finite = np.where(np.isfinite(values), values, np.nan)
            rows |= dict(zip((name, f"{name}_low", f"{name}_high"), finite, strict=True))
        return rows


def _moves(extent: Array, posterior: Array) -> Array:
    """The median and the 95% interval. An anneal that may have ended has a lower limit."""
    order = np.argsort(extent)
    held = np.cumsum(posterior[order])
    value, low, high = extent[order][np.searchsorted(held, [0.5, 0.025, 0.975])]
    longest = extent[np.isfinite(extent)].max()
    low = min(low, longest / 2) / LATTICE_FACTOR[1]
    if high > 0.7 * longest:
        return np.array([np.nan, low, np.inf])
    return np.array([value, low, high / LATTICE_FACTOR[0]])
