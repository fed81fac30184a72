"""What would overturn the verdict: the failed assumptions under which another mechanism fits.

Each mechanism outside the plausible set is tried again, with one assumption dropped at a time. It
is listed if it then comes within `NEAR` of the best mechanism in ln likelihood. This explains a
decision that has been made, and has no say in it.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from occufit.datasets.tables import Array
from occufit.fitting.analyses.fit.explanation import NEAR
from occufit.fitting.analyses.fit.results import Unless
from occufit.fitting.inference.estimates import CONFIDENCE
from occufit.fitting.inference.following import missed
from occufit.fitting.inference.following.prior import stage_prior
from occufit.fitting.inference.posterior import Candidate, Posterior
from occufit.fitting.inference.priors import FREE_WIDTH, log_sum
from occufit.fitting.inference.weighing import Weighed, read_surfaces, weigh
from occufit.models.departures import Departures
from occufit.models.mechanisms import Mechanism
from occufit.models.real import own_departures, weighed_departures
from occufit.models.stages import Stage, movers, path_of, stage_name

# The values tried for each departure, from the mildest on. They go beyond the ends of the prior.
_TRIED = {
    "traps": np.geomspace(0.01, 0.7, 20),
    "early_hops": np.geomspace(0.3, 1e5, 24),
    "late_hops": np.geomspace(20, 0.1, 24),
    "trimer_hops": np.geomspace(0.5, 50, 9),
    "tetramer_hops": np.geomspace(0.5, 50, 9),
}
# Where the likelihood levels off, the mildest value within this of the highest is given.
_AS_GOOD = 0.3
# A mechanism that is this far behind at the best of the first values won't catch up between them.
_HOPELESS = 30.0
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
    """Each departure by itself, besides the other stated ones, against the best's typical fit."""
    mechanism, own = rival.mechanism, rival.by_stage.get(best.stage, rival.likeliest)
    typical = float(best.likeliest.posterior @ best.likeliest.readings.stated)
    for name in weighed_departures(mechanism):
        if name not in rival.experiment.departures_seen:
            continue
        values = _TRIED[name]
        heights = _heights(own, mechanism, stated, name, values)
        peak = int(np.argmax(heights))
        if typical - _HOPELESS < heights[peak] <= typical - NEAR:
            around = values[max(peak - 1, 0) : peak + 2]
            if _could_rise_to(heights[max(peak - 1, 0) : peak + 2]) > typical - NEAR:
                values = np.geomspace(around[0], around[-1], 11)
                heights = _heights(own, mechanism, stated, name, values)
        if heights.max() > typical - NEAR:
            value = float(values[np.argmax(heights >= heights.max() - _AS_GOOD)])
            yield Unless(mechanism.name, name, value)


def _heights(
    own: Weighed, mechanism: Mechanism, stated: Mapping[str, float], name: str, values: Array
) -> Array:
    base = own_departures(mechanism, stated)
    if name == "tetramer_hops":
        base = Departures(**{**base.present, "late_hops": math.inf, "trimer_hops": math.inf})
    surfaces = [Departures(**{**base.present, name: value}) for value in values.tolist()]
    return read_surfaces(own.scales, mechanism, surfaces).stated


def _could_rise_to(heights: Array) -> float:
    """A parabola's peak lies at most an eighth of the steps to its neighbours above a node."""
    return float(heights.max() + np.abs(np.diff(heights)).sum() / 8)
