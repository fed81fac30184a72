"""The panel of followed sites."""

import math

import numpy as np
from matplotlib.axes import Axes

from occufit.content.text import clipped, printable
from occufit.fitting.analyses.fit.fates import most_telling, movers_name, span
from occufit.fitting.analyses.fit.results import SeriesFit
from occufit.fitting.inference.following.rows import DIMER, FollowedRows, step_labels
from occufit.fitting.inference.kinds.base import share_interval
from occufit.models.mechanisms import find_mechanism, spoken
from occufit.models.stages import movers
from occufit.results.drawing import PLAIN, Look, marker_size, width
from occufit.results.series import panels

_MOST_LABELS = 8  # more would hide the points
_ROOM_BELOW = 0.08  # of the highest bar: what a label needs between its bar and the axis
_LIKELY = 0.25  # from this chance on, moving trimers are much of what makes a rival come near
_FEW_APPEAR = 0.04  # of the clusters: more than missed ones usually explain


def _rows(series: SeriesFit) -> dict[str, FollowedRows]:
    """Those of each mechanism, the likeliest first."""
    return {name: FollowedRows.of(series.tables, series.rows[name]) for name in series.probability}


def _suppositions(series: SeriesFit) -> dict[str, tuple[int, str]]:
    """For each rival: the row that tells most, and what the rival had to suppose there."""
    rows, best = _rows(series), series.verdict.standing.best
    own = rows[best]
    if not (series.verdict.standing.adequate and own.was_weighed):
        return {}
    row = int(np.argmax(most_telling(own, step_labels(series.tables))))
    rivals = (name for name in rows if name != best and not math.isnan(rows[name].mover[row]))
    return {name: (row, _supposed(name, rows[name], row)) for name in rivals}


def _supposed(name: str, rows: FollowedRows, row: int) -> str:
    mover = rows.mover[row]
    if mover != DIMER:
        return f"only {movers_name(mover)} moved" if mover else "nothing moved"
    if rows.then_larger[row] > _LIKELY:
        return "all dimers went, and then trimers hopped"
    first = movers(find_mechanism(name))[0]
    clusters = rows.weighed_stayed[row] + rows.weighed_vanished[row]
    if first.caught_share and rows.predicted_appeared[row] > _FEW_APPEAR * clusters:
        return "loose atoms met again or found traps"
    return f"the moves per dimer were {span(rows.estimates(row)[0], '.2g')}"


def fates_caption(series: SeriesFit) -> str:
    """What the panel shows, and what each rival had to suppose."""
    caption = (
        "The clusters that vanished and appeared in each step, with 95% intervals. Each mechanism "
        "is drawn as near as it can come; where there are several steps, a line leads to its own."
    )
    cases = [
        f"for {spoken(name)}, that {what}" for name, (_, what) in _suppositions(series).items()
    ]
    if cases:
        caption += f" In the step that tells most, the rivals had to suppose, {'; '.join(cases)}."
    return caption


def fates(ax: Axes, series: SeriesFit, look: Look = PLAIN) -> None:
    """Vanished and appeared clusters: as counted, and the nearest that each mechanism comes."""
    rows = _rows(series)
    stayed, vanished, appeared = rows[series.verdict.standing.best].fates
    before = stayed + vanished
    nearest = {
        name: 100 * np.array([own.predicted_vanished, own.predicted_appeared]) / before
        for name, own in rows.items()
    }
    styles = {
        name: look.curve(name, real=name in series.more_curves, marker=True)
        for name in panels.leading(series, look)
    }
    styles |= {name: look.receding(name, marker=True) for name in panels.receding(series, look)}
    x, y = 100 * vanished / before, 100 * appeared / before
    for name, style in styles.items():
        style.update(linestyle="none", markersize=marker_size(1.8))
        if look.color is not None:  # the measured points have that colour too
            style.update(markerfacecolor="none")
        ax.plot(*nearest[name], **style)
        if np.isfinite(x).sum() > 1 and movers(find_mechanism(name)):  # to which step it belongs
            ends = np.stack([nearest[name], [x, y]], axis=1)
            ax.plot(*ends, color=style["color"], linewidth=width(0.3), alpha=0.5, zorder=1)

    x_ends = np.array(share_interval(vanished, before))
    new = np.array(share_interval(appeared, before + appeared))
    y_ends = new / np.maximum(1 - new, 0.1)
    ax.errorbar(x, y, np.abs(100 * y_ends - y), np.abs(100 * x_ends - x), **look.points())
    _label_steps(ax, series, x, 100 * y_ends)
    # Of the rivals, only the likeliest that could be mistaken for the leader gets words.
    for name, (row, what) in _suppositions(series).items():
        if name in styles and movers(find_mechanism(name)):
            _label_rival(ax, nearest[name][:, row], f"{spoken(name)}, if\n{what}", styles[name])
            break
    right, top = ax.dataLim.max
    ax.set(xlim=(-1, 1.12 * right + 1), ylim=(-1, 1.35 * top + 1))
    ax.set(xlabel="Vanished (% of the clusters)", ylabel="Appeared (% of the clusters)")


def _label_steps(ax: Axes, series: SeriesFit, x: np.ndarray, y_ends: np.ndarray) -> None:
    """At the end of each point's bar: its step, or else its place in the table.

    From left to right they stand above and below in turn, so that neighbours don't collide.
    """
    places = np.concatenate([series.tables[i].place for i in panels.tables_with(series, "stayed")])
    shown = np.argsort(x)[: np.isfinite(x).sum()]
    for rank, row in enumerate(shown if 1 < len(shown) <= _MOST_LABELS else ()):
        step = step_labels(series.tables)[row]
        text = (f"step {step}" if step[:1].isdigit() else step) or places[row]
        below = rank % 2 == 1 and y_ends[0, row] > _ROOM_BELOW * np.nanmax(y_ends)
        ax.annotate(
            printable(clipped(text, 14)),
            (x[row], y_ends[0 if below else 1, row]),
            (0, -2 if below else 2),
            textcoords="offset points",
            ha="center",
            va="top" if below else "bottom",
            fontsize="small",
            bbox={"facecolor": ax.get_facecolor(), "edgecolor": "none", "pad": 0.5, "alpha": 0.8},
            zorder=4,  # over the line to a rival
            parse_math=False,
        )


def _label_rival(ax: Axes, point: np.ndarray, text: str, style: dict[str, object]) -> None:
    ax.annotate(
        text,
        (point[0], point[1]),
        (0.97, 0.97),
        textcoords="axes fraction",
        ha="right",
        va="top",
        fontsize="small",
        color=style["color"],
        arrowprops={"arrowstyle": "-", "color": style["color"], "linewidth": 0.4, "shrinkB": 4},
    )
