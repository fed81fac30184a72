"""The part of the methods paragraph that is about the verdict."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from occufit.content.numbers import stated_departures
from occufit.datasets.tables import FollowedTable
from occufit.fitting.analyses.fit.checks import MAX_DEPOSITS
from occufit.fitting.analyses.fit.results import SeriesFit
from occufit.fitting.inference.following import missed
from occufit.fitting.inference.following.prior import BREAKS, HOPS
from occufit.fitting.inference.surfaces import LATTICE_FACTOR, PRIOR, Range


def verdict_methods(series: Sequence[SeriesFit], settings: Mapping[str, Any]) -> str:
    """The noise model and the rule for choosing. Cites lmfit as the third reference."""
    tables = [table for one in series for table in one.tables]
    uncertainty, scatter = settings["calibration_uncertainty"], settings["scatter"]
    if uncertainty == "free":
        calibration = "left free"
    else:
        calibration = (
            f"log-normal, width {100 * uncertainty:g}%" if uncertainty else "taken as exact"
        )
    stray = (
        "1% to 30%; log-uniform for five or more deposits, uniform for up to three"
        if scatter is None
        else f"fixed at {100 * scatter:g}%"
    )
    if any((table.deposit_error >= 0).any() for table in tables):
        stray = f"the stated coverage error where there is one, otherwise {stray}"
    paragraph = (
        "The true deposit was modelled as the nominal one times a calibration factor common to a "
        "series and a log-normal scatter for each deposit; maximum-likelihood values were found "
        "with lmfit [3]. Each mechanism's probability was obtained, from equal prior odds, by "
        f"integrating its likelihood over the calibration ({calibration}) and the scatter "
        f"({stray})."
    )
    if any(table.kind == "followed" for table in tables):
        paragraph += (
            " The fates of followed sites were taken as multinomial, with chances from the rate "
            "equations for sites tagged by their first occupancy. They were integrated over the "
            f"extent of each anneal ({HOPS[0]:g} to {HOPS[1]:g} hops, or {BREAKS[0]:g} to "
            f"{BREAKS[1]:g} breaks, log-uniform), {_missed(series)}, and atoms of an exploded "
            "dimer that meet again. This goes beyond [1]."
        )
    if any(one.stages for one in series):
        paragraph += (
            " What the first image showed was weighed too: a cold deposit, or the monomers, dimers "
            "or trimers gone, with the smallest remaining size moving next."
        )
    return (
        f"{paragraph} {_surface(series, settings)} A mechanism was chosen only if it alone held at "
        "least 95% of that probability and passed tests of its goodness of fit."
    )


def _missed(series: Sequence[SeriesFit]) -> str:
    tables = [table for one in series for table in one.tables if isinstance(table, FollowedTable)]
    if not any(np.isnan(table.missed).any() for table in tables):
        return f"missed clusters (the stated share, known to {missed.STRAYS:.0%} of itself)"
    most = missed.MOST if series[0].verdict.real else missed.FEW.shares[-1]
    return f"missed clusters (up to {100 * most:g}%)"


def _surface(series: Sequence[SeriesFit], settings: Mapping[str, Any]) -> str:
    def span(found: Range, scale: float = 1) -> str:
        return f"{scale * found.low:,g} to {scale * found.high:,g}"

    weighed = [one.verdict.real is not None for one in series]
    if not any(weighed):
        return "Departures from these assumptions were not weighed, so the verdict depends on them."
    text = (
        "The likelihood was also integrated over departures from these assumptions: monomers that "
        f"hop during deposition ({span(PRIOR.early_hops)} hops while one atom per site lands), "
        f"traps ({span(PRIOR.traps, 100)}% of the sites), and a last step that is cut short "
        f"({span(PRIOR.late_hops)} hops; {span(PRIOR.late_breaks)} breaks per dimer) or, after "
        "dimers that diffuse or explode, followed "
        f"by {span(PRIOR.trimer_hops)} hops of trimers, and in "
        f"{PRIOR.tetramers_follow:.0%} of those cases by as many of tetramers. "
        "Each of the three had a prior chance of "
        f"{PRIOR.chance:g} and a log-uniform size, with light tails up to "
        f"{PRIOR.early_hops.end:,g} early hops and {PRIOR.traps.end:.0%} of traps, and down to "
        f"{PRIOR.late_hops.end:g} late hops. Intervals of hops were widened for a lattice factor "
        f"of {LATTICE_FACTOR[0]:g} to {LATTICE_FACTOR[1]:g}."
    )
    if stated := stated_departures(settings):
        text += f" These were fixed instead: {stated.removeprefix(', ')}."
    if not all(weighed):
        text += f" Series of more than {MAX_DEPOSITS:,} deposits were taken as ideal."
    return text
