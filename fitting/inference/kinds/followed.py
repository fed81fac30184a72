"""Followed sites: (stayed, vanished, appeared) ~ Multinomial, averaged over all anneals.

The fates are taken at the first image's own occupancy, so they need no calibration. Where the
deposit is stated too, that occupancy is one more count of it, and tells the stage.
"""

import copy
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Self

import numpy as np
from scipy.special import chdtrc

from occufit.datasets.errors import listed
from occufit.datasets.sequences import Anneal, histories
from occufit.datasets.tables import Array, FollowedTable
from occufit.fitting.inference.estimates import Finding, Rows
from occufit.fitting.inference.following import missed, weighing
from occufit.fitting.inference.following.first_image import Setting, occupancy_at
from occufit.fitting.inference.following.history import MOST_CLUSTERS, Account, Observed, explained
from occufit.fitting.inference.following.prior import IDEAL, REAL
from occufit.fitting.inference.following.rows import DIMER, fitted_rows
from occufit.fitting.inference.following.two_movers import best_with_trimers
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
from occufit.models.chains import Step
from occufit.models.departures import BEFORE_THE_LAST_STEP, distinct_in
from occufit.models.mechanisms import Mechanism, spoken
from occufit.models.stages import STAGE_OF_START, Stage, movers, stages_on

_MISFIT = 0.003  # the chance below which fates are taken not to fit
# Two fates are free, and an anneal's extent and its share missed take up some of that.
_FREEDOM = 1.5
# One step's fates fit if their ln likelihood is this near a perfect fit's.
_FITS = -3.0


class FollowedCounts(Counts[FollowedTable]):
    """The fates of the sites between images. It is made for the ideal surface; see `supposing`."""

    departures_seen = BEFORE_THE_LAST_STEP
    is_smooth = False
    shows_fates = True

    def __init__(self, table: FollowedTable, context: Context) -> None:
        super().__init__(table, context)
        self.start_stated, self.stage = table.start_stated, STAGE_OF_START[table.start]
        self.prior = IDEAL
        self.usual_share: int | None = None  # its position among `missed.SHARES`, if supposed
        self._evidence: dict[object, Array] = {}  # shared with all that are supposed from this
        self._accounts: dict[object, list[tuple[Anneal, Account]]] = {}  # and so are these
        found = histories(table, context.deposit, self.notes)
        self.histories = [one for one in found if context.used[one.anneals[0].rows[0]]]

        shows_deposit = np.zeros(len(table), dtype=bool)
        shows_deposit[[row for one in found for row in one.anneals[0].first_rows]] = True
        shows_deposit &= (table.atoms_per_site > 0) & (table.sites > 0)
        self.sites = context.by_deposit(np.where(shows_deposit, table.sites, 0.0))
        self.occupied = context.by_deposit((table.stayed + table.vanished) * shows_deposit)
        self.constant = log_binomial(self.occupied, self.sites)
        anneals = [anneal for one in self.histories for anneal in one.anneals]
        self.cells = int(np.count_nonzero(self.sites)) + 2 * len(anneals)
        self._remark_on(anneals)

    def _remark_on(self, anneals: list[Anneal]) -> None:
        if not self.sites.any() and not self.start_stated:
            lacking = []
            if not np.any(self.table.atoms_per_site > 0):
                lacking.append("the coverage (as a column, or with `--coverage ML`)")
            if not np.any(self.table.sites > 0):
                lacking.append("a column headed sites")
            self.notes.append(
                "The first image's occupancy shows which sizes were left to move, but only if its "
                f"coverage and its number of sites are known. Add {listed(lacking or ['them'])}."
            )
        if any(anneal.counts.sum() > MOST_CLUSTERS for anneal in anneals):
            self.notes.append(
                f"An anneal weighs as {MOST_CLUSTERS:,} followed clusters at most: beyond that, "
                "the model's own error is larger than the counting error."
            )

    @property
    def in_words(self) -> str:
        return "the fates of the sites"

    @property
    def misses_are_open(self) -> bool:
        return bool(np.isnan(self.table.missed).any())

    def takes_losses_for(self, step: Step) -> bool:
        return step.caught_share > 0

    def supposing(self, stage: Stage | None, usual_share: int | None) -> Self:
        other = copy.copy(self)
        other.prior, other.stage, other.usual_share = REAL, stage or self.stage, usual_share
        return other

    def _setting(self, mechanism: Mechanism) -> Setting:
        stated, table = self.context.assumptions.stated, self.table
        # Any other stage that is supposed is that of an ordinary deposit, and not one of dimers.
        start = table.start if self.stage == STAGE_OF_START[table.start] else "poisson"
        return weighing.setting_of(mechanism, self.prior, stated, start, table.min_size)

    def _by_usual_share(self, setting: Setting) -> Array:
        """ln of the fates' likelihood times the prior, as (surface, usual share missed)."""
        as_stated = self.usual_share is None or bool(np.isnan(self.table.missed).all())
        if (key := (setting, self.prior, as_stated)) not in self._evidence:
            self._evidence[key] = weighing.log_evidence(
                self.table, self.histories, setting, self.prior, as_stated=as_stated
            )
        values: Array = self._evidence[key][:, stages_on(setting.path).index(self.stage)]
        if values.shape[1] == 1:
            return values
        prior = missed.PRIOR
        if self.usual_share is not None:
            prior = np.eye(len(prior))[self.usual_share]
        return values + np.log(np.where(prior > 0, prior, 1)) - np.where(prior > 0, 0, 1e6)

    def _of_fates(self, mechanism: Mechanism) -> tuple[Array, Array]:
        """On each surface: ln evidence of the fates, and the share that the first image missed."""
        setting = self._setting(mechanism)
        values = self._by_usual_share(setting)
        evidence = log_sum(values)
        if values.shape[1] > 1:
            share = np.exp(values - evidence[:, None]) @ missed.SHARES
        else:
            share = np.full(len(values), np.nan_to_num(self.table.missed).mean())
        place = weighing.nearest(setting, mechanism.surfaces)
        return evidence[place], share[place]

    def _curves(self, mechanism: Mechanism, u: Array) -> Array:
        """The first image's ln R and ln (1 − R), and the fates' evidence: (curve, surface, u)."""
        surfaces, which = distinct_in(BEFORE_THE_LAST_STEP, mechanism.surfaces)
        setting = replace(self._setting(mechanism), surfaces=surfaces)
        evidence, share = self._of_fates(mechanism)
        seen = occupancy_at(setting, self.stage, u)[which] * (1 - share[:, None])
        return np.array([np.log(seen), np.log1p(-seen), np.tile(evidence[:, None], len(u))])

    def _weights(self) -> list[Array]:
        """Of each curve, for each deposit. The fates' evidence counts once."""
        once = np.zeros(len(self.sites))
        once[[history.deposit for history in self.histories[:1]]] = 1
        return [self.occupied, self.sites - self.occupied, once]

    def terms(self, mechanism: Mechanism) -> list[Term]:
        return shared_terms(spline(self._curves(mechanism, GRID)[:, 0]), self._weights())

    def tabulated(self, mechanism: Mechanism, ladder: Ladder) -> Array:
        return weighted(self._curves(mechanism, ladder.u), *self._weights())

    def misfit(self, mechanism: Mechanism, n: Array) -> tuple[Array, Array]:
        occupancy = np.exp(self._curves(mechanism, np.log(n))[0, 0])
        return share_misfit(self.occupied, self.sites, occupancy)

    def _surfaces_and_share(self, mechanism: Mechanism) -> tuple[Array, int]:
        """The prior weight of each surface, and the position of the likeliest usual share."""
        setting = self._setting(mechanism)
        surfaces = weighing.surface_weights(setting, mechanism, self.context.assumptions.stated)
        log_mass = self._by_usual_share(setting) + np.log(surfaces + 1e-300)[:, None]
        return surfaces, int(np.argmax(log_sum(log_mass.T)))

    def _explained(self, mechanism: Mechanism) -> Iterator[tuple[Anneal, Observed, Account]]:
        """What each anneal was, averaged over the surfaces that the fates allow."""
        setting, (surfaces, usual) = self._setting(mechanism), self._surfaces_and_share(mechanism)
        first = stages_on(setting.path).index(self.stage)
        for history in self.histories:
            if found := weighing.steps_of(self.table, history, setting, self.prior):
                anneals, steps = zip(*found, strict=True)
                each = zip(anneals, steps, explained(steps, first, surfaces, usual), strict=True)
                yield from ((anneal, step, what) for anneal, step, what in each if anneal)

    def _accounted(self, mechanism: Mechanism) -> list[tuple[Anneal, Account]]:
        """The same without the steps, which are large. The leader's are needed many times."""
        key = (mechanism.steps, self.prior, self.stage, self.usual_share)
        if key not in self._accounts:
            self._accounts[key] = [(anneal, what) for anneal, _, what in self._explained(mechanism)]
        return self._accounts[key]

    def problem(self, mechanism: Mechanism) -> Finding | None:
        """Fates that no anneal gives, by the way in which they are off."""
        found = list(self._explained(mechanism))
        for anneal, step, what in found:
            counts, anneals = step.capped(), step.outcomes.anneals
            possible = np.unique(step.outcomes.of_anneal[:, anneals.start == what.start])
            expected = counts.sum() * step.chances()[:, possible].reshape(3, -1)
            chi2 = np.sum((counts - expected) ** 2 / (expected + 1), axis=0)
            if chdtrc(_FREEDOM, chi2.min()) <= _MISFIT / len(found):
                excess = counts[:, 0] - expected[:, np.argmin(chi2)]
                return _misfit(self.table.place[anneal.rows[0]], mechanism, excess)
        return None

    def rows(self, mechanism: Mechanism) -> Rows:
        return self._rows(self._accounted(mechanism))

    def rows_beside(self, mechanism: Mechanism, leader: Mechanism) -> Rows:
        """Each step from the leader's stage, on its surfaces, and with its share missed."""
        setting, theirs = self._setting(mechanism), stages_on(self._setting(leader).path)
        stages, (_, usual) = stages_on(setting.path), self._surfaces_and_share(leader)
        account_of = dict(self._accounted(leader))
        found = []
        for history in self.histories:
            for anneal, step in weighing.steps_of(self.table, history, setting, self.prior):
                if anneal:
                    what = account_of[anneal]
                    # The last of its own stages that is no further on than the leader's.
                    start = sum(stage <= theirs[what.start] for stage in stages) - 1
                    (beside,) = explained([step], start, what.surfaces, usual)
                    found.append((anneal, beside))
        return self._rows(found)

    def _rows(self, found: Iterable[tuple[Anneal, Account]]) -> Rows:
        fitted = fitted_rows(self.table, found, self.context.assumptions.prefactor)
        return self.common_rows(*np.full((3, len(self.table)), np.nan)) | vars(fitted)

    def dimers_moved(self, mechanism: Mechanism) -> bool:
        moved = fitted_rows(self.table, self._accounted(mechanism), None).mover
        return any(step.size in moved for step in movers(mechanism)[:1])

    def with_trimers(self, leader: Mechanism, dimers: Step) -> float | None:
        """`best_with_trimers`, for the first step in which the leader has dimers move."""
        for anneal, step, what in self._explained(leader):
            if np.argmax(np.bincount(what.mover, what.anneals)) == DIMER:
                setting = self._setting(leader)
                surfaces = (setting.surfaces[0], setting.surfaces[int(np.argmax(what.surfaces))])
                occupancy = np.median(weighing.first_occupancies(self.table, anneal, is_first=True))
                own = replace(setting, surfaces=surfaces)
                hops, height = best_with_trimers(own, occupancy, step, dimers)
                return hops if height > _FITS else None
        return None


def _misfit(place: str, mechanism: Mechanism, excess: Array) -> Finding:
    _, vanished, appeared = excess
    if appeared > max(vanished, 0):
        return Finding(
            "too-many-appeared",
            f"In {place}, more clusters appeared than any candidate allows. The images may not "
            "be aligned, the tip may have improved, or something landed between them.",
        )
    if vanished > 0:
        return Finding(
            "too-much-moved",
            f"In {place}, more clusters left their sites than any candidate allows. Larger "
            "clusters probably moved too: anneal more gently, and check the alignment.",
        )
    return Finding(
        "misfit",
        f"In {place}, even {spoken(mechanism.name)}, the best, misses the fates by more than "
        "chance. Check what the first image shows (`--start`), and the share missed (`--missed`).",
    )
