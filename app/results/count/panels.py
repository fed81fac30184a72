"""The maps of the sites, and the sizes of the clusters by their fate."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from occufit.content.outline import Picture
from occufit.content.text import clipped, printable
from occufit.fitting.analyses.count.maps import STATES, Drawing
from occufit.fitting.analyses.count.ranks import Ranked

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Colour, marker and diameter in pitches, in the order of STATES.
_LOOKS = (
    ("0.8", ".", 0.5),
    ("black", "o", 0.75),
    ("0.3", "o", 0.75),
    ("#D55E00", "v", 0.9),
    ("#0072B2", "^", 0.9),
    ("#F0E442", "s", 0.9),
    ("#CC79A7", "X", 1.1),
    ("#CC79A7", ".", 0.7),
    ("#E69F00", "D", 0.5),
    ("black", "o", 0.6),
)


_LOOK_OF = dict(zip(STATES, _LOOKS, strict=True))
_MAPS = "Each site as it was counted. Compare it with the image; y runs downwards."
_SIZES = "In a plot of sizes, each dot is one cluster, and a bar is the median."


def picture_of(
    maps: Sequence[Drawing], sizes: Mapping[str, Sequence[Ranked]] | None = None
) -> Picture:
    """Maps side by side, and then the `sizes` under their titles."""
    sizes = sizes or {}
    panels = [partial(site_map, found=one) for one in maps]
    panels += [partial(sizes_by_fate, title=title, found=own) for title, own in sizes.items()]
    return Picture(
        panels,
        caption=f"{_MAPS} {_SIZES}" if sizes else _MAPS,
        height=6.0 if len(panels) == 1 else 3.4,
        titles=[*(one.title for one in maps), *sizes],
    )


def site_map(ax: "Axes", found: Drawing) -> None:
    """Each site in its state, and the points off the lattice."""
    across = max(found.x.max() - found.x.min(), found.y.max() - found.y.min()) / found.pitch
    across = max(across, 10)  # a few points are no larger than those of a small image
    figure: Any = ax.figure
    points = 60 * ax.get_position().width * figure.figure.get_figwidth() / across  # in one pitch
    for state, (label, (colour, marker, size)) in enumerate(zip(STATES, _LOOKS, strict=True)):
        if (own := found.state == state).any():
            look: dict[str, Any] = {"color": colour, "marker": marker, "ls": "none", "mew": 0}
            many = bool(own.sum() > 3000)
            ax.plot(found.x[own], found.y[own], ms=size * points, rasterized=many, **look)
            ax.plot([], [], ms=6, label=label, **look)
    unit = f" ({printable(found.unit)})" if found.unit else ""
    ax.set(aspect="equal", xlabel=f"x{unit}", ylabel=f"y{unit}", xmargin=0.02, ymargin=0.02)
    ax.invert_yaxis()
    _entitle(ax, found.title)


def sizes_by_fate(ax: "Axes", title: str, found: Sequence[Ranked]) -> None:
    """The movers beside those that stayed in the same image, since a tip can change."""
    spread, labels = np.random.default_rng(0), list[str]()
    for one in found:
        image = "before" if one.fate == "vanished" else "after"
        for fate, sizes in (("stayed", one.stayed), (one.fate, one.movers)):
            at, (colour, marker, _) = len(labels), _LOOK_OF[fate]
            labels.append(f"{fate}\n({image})")
            x = at + spread.uniform(-0.3, 0.3, len(sizes))
            look: dict[str, Any] = {"color": colour, "marker": marker, "ls": "none", "mew": 0}
            ax.plot(x, sizes, ms=3, alpha=0.6, rasterized=len(sizes) > 3000, **look)
            if len(sizes):
                ax.hlines(np.median(sizes), at - 0.4, at + 0.4, color="black", zorder=3)
    ax.set_xticks(range(len(labels)), labels)
    ax.set_ylabel(printable(clipped(found[0].column, 40)), parse_math=False)
    _entitle(ax, title)


def _entitle(ax: "Axes", title: str) -> None:
    ax.set_title(printable(clipped(title, 48)), parse_math=False, fontsize=8, loc="right")
