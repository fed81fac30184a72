"""The posterior: all candidates, weighed on every surface and at every stage of a first image."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from occufit.datasets.tables import Array
from occufit.fitting.inference.experiment import Experiment
from occufit.fitting.inference.priors import log_sum
from occufit.fitting.inference.weighing import Scales, Weighed, pooled, refined, weigh
from occufit.models.departures import IDEAL
from occufit.models.mechanisms import Mechanism
from occufit.models.stages import Stage, stage_name


@dataclass(frozen=True, eq=False)
class Candidate:
    """One mechanism weighed on every surface, at each stage that the first image may show.

    The only stage is None if that is stated, or if there is no first image.
    """

    experiment: Experiment
    mechanism: Mechanism
    by_stage: Mapping[Stage | None, Weighed]

    @cached_property
    def pooled(self) -> Weighed:
        """All stages together."""
        return pooled(list(self.by_stage.values()))

    @property
    def prior(self) -> float:
        """The weight of the stages that this mechanism can reach."""
        return self.pooled.prior

    @cached_property
    def log_evidence(self) -> float:
        """Over all surfaces and stages."""
        return self.pooled.log_evidence + math.log(self.prior)

    def log_evidence_at(self, uncertainty: float) -> float:
        """The same, had the user stated another uncertainty of the calibration."""
        log_mass = self.pooled.cells.log_weight + self.pooled.readings.at(uncertainty)
        return float(log_sum(log_mass)) + math.log(self.prior)

    @cached_property
    def stage_probability(self) -> dict[Stage | None, float]:
        """If the mechanism is the true one."""
        return {
            stage: one.prior * math.exp(one.log_evidence - self.log_evidence)
            for stage, one in self.by_stage.items()
        }

    @property
    def stage(self) -> Stage | None:
        """The likeliest stage."""
        return max(self.stage_probability, key=self.stage_probability.__getitem__)

    @property
    def likeliest(self) -> Weighed:
        """The surfaces at the likeliest stage."""
        return self.by_stage[self.stage]


@dataclass(frozen=True, eq=False)
class Posterior:
    """The `candidates`, the likeliest first. All had equal odds before the data."""

    candidates: Sequence[Candidate]

    @property
    def leader(self) -> Candidate:
        """The likeliest."""
        return self.candidates[0]

    @cached_property
    def probability(self) -> dict[str, float]:
        """Of each candidate, by name."""
        return self._shares(np.array([one.log_evidence for one in self.candidates]))

    def probability_at(self, uncertainty: float) -> dict[str, float]:
        """The same, had the user stated another uncertainty of the calibration."""
        return self._shares(np.array([one.log_evidence_at(uncertainty) for one in self.candidates]))

    @cached_property
    def probability_if_free(self) -> dict[str, float]:
        """The same with a free calibration."""
        return self.probability_at(math.inf)

    @property
    def is_ideal(self) -> bool:
        """Whether the user has left nothing open but the ideal surface."""
        weighed = [(one, own) for one in self.candidates for own in one.by_stage.values()]
        return all(
            len(own.cells) == 1
            and own.cells.surface(0) == IDEAL
            and own.scales.experiment is one.experiment
            for one, own in weighed
        )

    def _shares(self, log_evidence: Array) -> dict[str, float]:
        shares = np.exp(log_evidence - log_evidence.max())
        names = (one.mechanism.name for one in self.candidates)
        return dict(zip(names, (shares / shares.sum()).tolist(), strict=True))

    @property
    def unresolved(self) -> float:
        """The probability that finer cells could still give to the leader's rivals."""
        more = np.logaddexp.reduce([one.pooled.unresolved for one in self.candidates[1:]])
        return math.exp(more - np.logaddexp(more, self.leader.log_evidence))

    @property
    def stages(self) -> dict[str, float]:
        """What the first image shows, whichever the mechanism; the likeliest first."""
        found: dict[str, float] = defaultdict(float)
        for one in self.candidates:
            for stage, chance in one.stage_probability.items():
                if stage is not None:
                    found[stage_name(stage)] += chance * self.probability[one.mechanism.name]
        return dict(sorted(found.items(), key=lambda item: -item[1]))


def posterior_of(
    scales: Scales, mechanisms: Sequence[Mechanism], stated: Mapping[str, float]
) -> Posterior:
    """Weigh each mechanism on every surface, and at every stage."""
    experiment = scales.experiment
    weighed = {
        (mechanism, stage): weigh(
            replace(scales, experiment=experiment.supposing(stage)), mechanism, stated, prior
        )
        for mechanism in mechanisms
        for stage, prior in experiment.stages(mechanism).items()
    }
    weighed = dict(zip(weighed, refined(list(weighed.values())), strict=True))
    candidates = [
        Candidate(experiment, one, {stage: weighed[one, stage] for stage in experiment.stages(one)})
        for one in mechanisms
    ]
    return Posterior(sorted(candidates, key=lambda one: -one.log_evidence))
