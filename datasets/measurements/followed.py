"""The fates of the sites between two images of one area."""

from typing import Any

import numpy as np

from occufit.datasets.errors import listed
from occufit.datasets.layout.gathered import is_total
from occufit.datasets.measurements.body import Body
from occufit.datasets.measurements.exposure import has_area, read_area, read_sites
from occufit.datasets.measurements.geometry import Templates, need_cell_area
from occufit.datasets.measurements.units import converted, factors
from occufit.datasets.options import MAX_MISSED
from occufit.datasets.tables import OVERALL, STARTS, Array
from occufit.datasets.vocabulary import tokens

# Each total is the clusters that stayed plus one other fate.
_TOTALS = {"before": "vanished", "after": "appeared"}


def read_followed(body: Body, _: Array, known: Templates) -> dict[str, Any]:
    """The measured fields of a `FollowedTable`. The counts before and after may replace a fate."""
    count = {role: body.counts(role) for role in ("stayed", *_TOTALS, *_TOTALS.values())}
    _add_those_that_moved(body, count)
    if "stayed" not in body.roles:
        total = "before" if {"before", "vanished"} <= body.roles.keys() else "after"
        count["stayed"] = count[total] - count[_TOTALS[total]]
    for total, fate in _TOTALS.items():
        if total in body.roles:
            column, rest = body.roles[total][0], count[total] - count["stayed"]
            message = f"more clusters stayed or {fate} than the {{:g}} that were counted {total}."
            body.refuse((rest < 0) | (count["stayed"] < 0), column, message, count[total])
            message = f"{{:g}} that stayed and {{:g}} that {fate} don't add up to {{:g}}."
            parts = (count["stayed"], count[fate], count[total])
            body.refuse(np.abs(rest - count[fate]) > 0.5, column, message, *parts)
            count[fate] = count[fate] if fate in body.roles else rest
    fates = {role: count[role] for role in ("stayed", "vanished", "appeared")}
    seen = np.sum(list(fates.values()), axis=0)
    sites = read_sites(body)
    if (named := body.only("sites")) and is_total(named.text) and _is_their_sum(body, sites, seen):
        body.notes.append(f"{body.named(named)} only adds the fates up, so it gives no sites.")
        sites = body.blank()
        del body.roles["sites"]
        body.used[named.index] = f"{body.named(named)} as their sum"
    if "sites" not in body.roles and has_area(body):
        sites = read_area(body) / need_cell_area(body, known)
    if (named := body.only("stayed")) and tokens(named.text) != ("stayed",):
        message = (
            "with this, the three fates add up to all the sites, so it seems to include the sites "
            "that stayed empty. Enter only the clusters that stayed, and head the column stayed."
        )
        body.refuse(seen == sites, named, message)
    if "stayed_empty" in body.roles:
        summed = seen + body.counts("stayed_empty")
        message = "the four fates add up to {:g} sites, not {:g}. Correct the row."
        if "sites" in body.roles:
            body.refuse(
                np.abs(summed - sites) > 0.5, body.roles["sites"][0], message, summed, sites
            )
        sites = np.where(np.isnan(summed), sites, summed)
    totals = [role for role in ("sites", "area", "image_size", "image_width") if role in body.roles]
    if totals:
        column = body.roles[totals[0]][0]
        message = "{:g} sites stayed, vanished or appeared, but there are only {:.6g}. Correct it. "
        cure = f"If it is not of the template's sites, say {body.ignoring(column)}."
        message += cure.replace("{", "{{").replace("}", "}}")
        body.refuse(seen > sites, column, message, seen, sites)
    elif "stayed_empty" not in body.roles:
        body.notes.append("No sites or area are given. With them, the fates would tell more.")
    body.skip(np.isnan(seen), "a count is missing")
    body.skip(fates["stayed"] + fates["vanished"] == 0, "no clusters in the first image")
    return {**fates, **_overall(body), **_missed(body), "sites": sites, "start": STARTS[0]}


def _is_their_sum(body: Body, total: Array, seen: Array) -> bool:
    """Whether a total leaves no site that stayed empty. A cluster that moved is `seen` twice."""
    twice = np.nan_to_num(body.counts("moved"))
    return "stayed_empty" not in body.roles and bool(
        np.all((total == seen) | (total == seen - twice))
    )


def _add_those_that_moved(body: Body, count: dict[str, Array]) -> None:
    """A cluster that moved has vanished from one site and appeared on another.

    One that merged has only vanished. Neither is added if the totals show that the fates hold it.
    """
    for role, fates in (("moved", ("vanished", "appeared")), ("merged", ("vanished",))):
        if role not in body.roles:
            continue
        column, more = body.roles[role][0], np.nan_to_num(body.counts(role))
        complete = [
            count[total] == count["stayed"] + count[fate]
            for total, fate in _TOTALS.items()
            if fate in fates
        ]
        if np.any(complete, axis=0).all():
            body.notes.append(f"By the totals, {body.named(column)} is part of the other fates.")
            continue
        for fate in fates:
            count[fate] = count[fate] + more
        body.notes.append(
            f"The clusters in {body.named(column)} were added to those that "
            f"{' and that '.join(fates)}. If these hold them already, say "
            f"{body.ignoring(column)}."
        )


def _overall(body: Body) -> dict[str, Array]:
    """The fates from the first image of a run of steps to its last, as `count` writes them."""
    overall = {role: body.counts(role) for role in OVERALL}
    given = np.isfinite(list(overall.values())).sum(axis=0)
    if role := next((role for role in OVERALL if role in body.roles), None):
        names = listed([role.replace("_", " ") for role in OVERALL])
        message = f"this row needs all of {names}, or none of them."
        body.refuse((given > 0) & (given < len(OVERALL)), body.roles[role][0], message)
    return overall


def _missed(body: Body) -> dict[str, Array]:
    """The share of its clusters that an image misses, and its error: the user's, or the table's."""
    column = body.only("missed")
    if body.options.missed is not None:
        body.job.effective.add("missed")
        if column:
            given = f"{100 * float(body.options.missed):g}%"
            body.note_overruled("has a share missed of its own", "--missed", given)
        return {"missed": np.full(len(body.rows), float(body.options.missed))}
    if column is None:
        return {}
    numbers = body.read("missed", column, "small")
    share, factor = converted(body, numbers, "occupancy", "fraction")
    message = (
        f"this must be the share of the clusters that one image misses, from 0 to {MAX_MISSED:.0%}"
        ", not {:g}. For percent, write 2% or say `--unit missed=%`. Divide a number of clusters "
        "by those in the image. If the column holds something else, say `--ignore missed`."
    )
    body.refuse((share < 0) | (share > MAX_MISSED), column, message, numbers.values)
    error = numbers.errors * factor
    if own := body.only("missed_error"):
        errors = body.read("missed_error", own, "small")
        stated = factors(body, errors, "occupancy")[0]
        error = np.abs(errors.values) * np.where(np.isnan(stated), factor, stated)
        body.use("missed_error", own)
    return {"missed": share, "missed_error": error}
