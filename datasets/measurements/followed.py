"""The fates of the sites between two images of one area."""

from typing import Any

import numpy as np

from occufit.datasets.measurements.body import Body
from occufit.datasets.measurements.exposure import has_area, read_area, read_sites
from occufit.datasets.measurements.geometry import Templates, need_cell_area
from occufit.datasets.tables import STARTS, Array

# Each total is the clusters that stayed plus one other fate.
_TOTALS = {"before": "vanished", "after": "appeared"}


def read_followed(body: Body, _: Array, known: Templates) -> dict[str, Any]:
    """The measured fields of a `FollowedTable`. The counts before and after may replace a fate."""
    count = {role: body.counts(role) for role in ("stayed", *_TOTALS, *_TOTALS.values())}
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
    if "sites" not in body.roles and has_area(body):
        sites = read_area(body) / need_cell_area(body, known)
    totals = [role for role in ("sites", "area", "image_size", "image_width") if role in body.roles]
    if totals:
        message = "{:g} sites stayed, vanished or appeared, but there are only {:.6g}."
        body.refuse(seen > sites, body.roles[totals[0]][0], message, seen, sites)
    else:
        body.notes.append("No sites or area are given. With them, the fates would tell more.")
    body.skip(np.isnan(seen), "a count is missing")
    body.skip(fates["stayed"] + fates["vanished"] == 0, "no clusters in the first image")
    return {**fates, "sites": sites, "start": STARTS[0]}
