"""What would overturn the verdict: the failed assumptions under which another mechanism fits.

Each mechanism outside the plausible set is tried again, with one assumption dropped at a time. It
is listed if it then comes within `NEAR` of the best mechanism in ln likelihood. This explains a
decision that has been made, and has no say in it.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from occufit.fitting.analyses.fit.explanation import NEAR
from occufit.fitting.analyses.fit.results import Unless
from occufit.fitting.analyses.fit.rivals import value_that_fits
from occufit.fitting.inference.estimates import CONFIDENCE
from occufit.fitting.inference.following import missed
from occufit.fitting.inference.following.prior import stage_prior
from occufit.fitting.inference.posterior import Candidate, Posterior
from occufit.fitting.inference.priors import FREE_WIDTH, log_sum
from occufit.fitting.inference.weighing import weigh
from occufit.models.real import weighed_departures
from occufit.models.stages import Stage, movers, path_of, stage_name

# A share above a quarter is no ordinary fault. Each image strays enough to fill the gaps.
_SHARES_TRIED = [missed.position_of(share) for share in (0.01, 0.03, 0.06, 0.1, 0.15, 0.22)]
_FEW_MISSED = _SHARES_TRIED[0]


def overturning(
    posterior: Posterior, plausible: Sequence[str], stated: Mapping[str, float]
) -> tuple[Unless, ...]:
    """The entries for all mechanisms but the plausible ones, the likeliest mechanism first."""
    best, *others = posterior.candidates
    found: list[Unless] = []
    for rival in others:
        if rival.mechanism.name not in plausible:
            pair = (rival, best)
            found += [*_start(*pair, stated), *_trimers_too(*pair), *_calibration(*pair)]
            found += [*_missed(*pair, stated), *_departures(*pair, stated)]
    return tuple(found)


def hangs_on_misses(posterior: Posterior, stated: Mapping[str, float]) -> bool:
    """Whether the leader stands alone at its stage only if few clusters were missed."""
    best = posterior.leader
    if not any(counts.misses_are_open for counts in best.experiment.counts):
        return False
    there = [one for one in posterior.candidates if best.stage in one.by_stage]
    unknown = np.array([one.by_stage[best.stage].log_evidence for one in there])
    few = np.array([_supposing(one, stated, best.stage, _FEW_MISSED) for one in there])
    leads = [math.exp(evidence.max() - log_sum(evidence)) for evidence in (unknown, few)]
    return leads[0] < CONFIDENCE <= leads[1]


def _supposing(
    own: Candidate, stated: Mapping[str, float], stage: Stage | None, usual_share: int | None = None
) -> float:
    """ln evidence over all surfaces, under `Experiment.supposing`."""
    scales = replace(own.likeliest.scales, experiment=own.experiment.supposing(stage, usual_share))
    return weigh(scales, own.mechanism, stated).log_evidence


def _calibration(rival: Candidate, best: Candidate) -> Iterator[Unless]:
    """As if the user had stated the calibration that suits the rival, with the same uncertainty."""
    scales = best.likeliest.scales
    uncertainty = scales.noise.uncertainty
    if math.isinf(uncertainty) or not scales.experiment.dosed.any():
        return
    cells, readings = rival.pooled.cells, rival.pooled.readings
    # The evidence with a free calibration is spread over FREE_WIDTH, and this undoes the spreading.
    each, variance = readings.calibration[0], readings.calibration[1] + uncertainty**2
    log_mass = cells.log_weight + readings.free + np.log(FREE_WIDTH**2 / variance) / 2
    weight = np.exp(log_mass - log_sum(log_mass))
    c = float(weight @ each)
    there = log_sum(log_mass - (each - c) ** 2 / variance / 2)
    if there + math.log(rival.prior) > best.log_evidence - NEAR and abs(c) > uncertainty:
        yield Unless(rival.mechanism.name, "calibration", math.exp(c))


def _start(rival: Candidate, best: Candidate, stated: Mapping[str, float]) -> Iterator[Unless]:
    """The best of the stages that the first image was not taken to show."""
    mechanism = rival.mechanism
    if not rival.experiment.has_first_image:
        return
    evidence = {}
    for stage in stage_prior(path_of(mechanism)):
        if stage == best.stage:
            continue
        if stage in rival.by_stage:
            evidence[stage] = rival.by_stage[stage].log_evidence
        else:
            evidence[stage] = _supposing(rival, stated, stage)
    if evidence and max(evidence.values()) > best.likeliest.log_evidence - NEAR:
        yield Unless(mechanism.name, "start", stage_name(max(evidence, key=evidence.__getitem__)))


def _trimers_too(rival: Candidate, best: Candidate) -> Iterator[Unless]:
    """Trimers that hop while dimers explode leave the fates of dimers that hop."""
    own, theirs = movers(rival.mechanism), movers(best.mechanism)
    if not (own and theirs and own[0].caught_share > theirs[0].caught_share):
        return
    for counts in best.likeliest.scales.experiment.counts:
        if hops := counts.with_trimers(best.mechanism, own[0]):
            yield Unless(rival.mechanism.name, "trimer_hops", hops, at_once=True)
            return


def _missed(rival: Candidate, best: Candidate, stated: Mapping[str, float]) -> Iterator[Unless]:
    """The share missed that suits the rival best."""
    if not any(counts.shows_fates for counts in rival.experiment.counts):
        return
    stage = best.stage if best.stage in rival.by_stage else rival.stage
    evidence = [_supposing(rival, stated, stage, share) for share in _SHARES_TRIED]
    if max(evidence) > best.likeliest.log_evidence - NEAR:
        share = missed.SHARES[_SHARES_TRIED[int(np.argmax(evidence))]]
        yield Unless(rival.mechanism.name, "missed", float(share))


def _departures(rival: Candidate, best: Candidate, stated: Mapping[str, float]) -> Iterator[Unless]:
    """Each departure by itself."""
    for name in weighed_departures(rival.mechanism):
        if value := value_that_fits(rival, best, stated, name):
            yield Unless(rival.mechanism.name, name, value)
