"""What `count` says."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from itertools import islice

from occufit.content.outline import Section
from occufit.content.tables import Listing, of_rows
from occufit.fitting.analyses.count.analysis import Counted
from occufit.fitting.analyses.count.image import Image
from occufit.fitting.analyses.count.ranks import Ranked, ranked
from occufit.fitting.inference.estimates import Estimate
from occufit.results.count.panels import picture_of

_MAX_PANELS = 12  # of each kind
_RANKS = (
    "The ranks don't enter the verdict, so check it against them. Look at the anneal after the "
    "monomers had gone. At about 0.4 atoms per site, the clusters that appeared in it rank near "
    "0.25 if dimers hopped, and at 0.4 or more if trimers did. If those that vanished rank near "
    "0.5, they may have been overlooked or lost instead. Noisy sizes draw every rank towards 0.5."
)


def section(result: Counted) -> Section:
    """The counts, the fates, the maps and the ranks."""
    images = result.images
    occupied, sites = (sum(getattr(one, key) for one in images) for key in ("occupied", "sites"))
    lead = f"{occupied:,} of {sites:,} sites hold a cluster ({occupied / sites:.1%})."
    if len(images) > 1:
        lead = f"All {len(images)} images show a lattice, and were counted."
    if any(warning.code == "left-out" for warning in result.warnings):
        lead = "The sites were followed through the images, but some had to be left out."
    elif len(result.followed) == 1:
        fates = result.followed[0]
        lead = (
            f"Of the {fates.stayed + fates.vanished:,} clusters on the sites that the two "
            f"images share, {fates.stayed:,} stayed and {fates.vanished:,} vanished; "
            f"{fates.appeared:,} appeared."
        )
    elif result.followed:
        lead = f"The sites were followed through all {len(images)} images."
    remarks = [warning.text for warning in result.warnings]
    remarks += [f"{one.name}: {warning.text}" for one in images for warning in one.warnings]
    if scan := result.repeat_scan:
        lead += (
            f" The repeated scan shows that an image misses {scan.missed:.1%} of its clusters, "
            f"give or take {scan.missed_error:.1%}."
        )
        remarks += [warning.text for warning in scan.warnings]
    maps = [*result.maps[len(images) :], *result.maps[: len(images)]][:_MAX_PANELS]
    ranks = ranks_by_step(result)
    sizes: dict[str, list[Ranked]] = {}
    for image, one in ranks:
        sizes.setdefault(f"{one.column}, up to {image}", []).append(one)
    return Section(
        [*_listings(result), *_rank_listing(ranks)],
        lambda: picture_of(maps, dict(islice(sizes.items(), _MAX_PANELS))),
        lead=lead,
        remarks=remarks,
        closing=[*_meanings(images), *[_RANKS] * bool(ranks)],
    )


def ranks_by_step(result: Counted) -> list[tuple[str, Ranked]]:
    """The movers' ranks, each with the image at which its step ends. A repeated scan has none."""
    counted = [one for one in result.points if one.is_counted]
    repeated = result.repeat_scan.first if result.repeat_scan else None
    steps = [first for first in result.pairs if counted and first != repeated]
    return [
        (counted[first].image, one)
        for first in steps
        for one in ranked(counted[first - 1], counted[first])
    ]


def _rank_listing(ranks: Sequence[tuple[str, Ranked]]) -> Iterator[Listing]:
    rows = [
        (image, one.fate, f"{len(one.movers):,}", one.column, _with_interval(one.rank))
        for image, one in ranks
    ]
    if rows:
        headers = ("step ending at", "fate", "clusters", "size taken from", "mean rank")
        caption = "Size of the movers, as a rank in their image: 0 is the smallest, 1 the largest"
        yield replace(of_rows(caption, headers, rows, "<<><>"), whole=True)


def _with_interval(one: Estimate) -> str:
    return "-" if math.isnan(one.value) else f"{one.value:.2f} ({one.low:.2f} to {one.high:.2f})"


def _listings(result: Counted) -> Iterator[Listing]:
    rows = [
        (
            one.name,
            *(f"{count:,}" for count in (one.occupied, one.sites, one.off_lattice)),
            f"{1e9 * one.pitch:.3g} nm" if one.unit == "m" else f"{one.pitch:.3g} {one.unit}",
            _with_interval(one.neighbour_correlation),
        )
        for one in result.images
    ]
    headers = ("image", "occupied", "sites", "stray", "pitch", "neighbour correlation")
    caption = "The images. Stray points are off the lattice, and not counted"
    yield replace(of_rows(caption, headers, rows, "<>>>>>"), whole=True)
    pairs = [
        (result.images[first].name, *(f"{count:,}" for count in asdict(fates).values()))
        for first, fates in zip(result.pairs, result.followed, strict=True)
    ]
    if pairs:
        headers_of_pairs = ("up to", "stayed", "vanished", "appeared", "sites")
        caption = "Fates since the image before, without the sites beside a stray point"
        yield of_rows(caption, headers_of_pairs, pairs, "<>>>>")
    runs = [
        (
            *(result.images[number - 1].name for number in (run.first, run.last)),
            *(f"{count:,}" for count in asdict(run.fates).values()),
        )
        for run in result.runs
    ]
    if runs:
        headers_of_runs = ("from", "to", "stayed", "vanished", "appeared", "sites")
        yield of_rows("Overall fates, across several small steps", headers_of_runs, runs, "<<>>>>")


def _meanings(images: tuple[Image, ...]) -> Iterator[str]:
    """One sentence for each kind of correlation that occurs."""
    found = [one.neighbour_correlation for one in images]
    if any(one.high < 0 for one in found):
        yield (
            "A correlation below 0 means that clusters have empty neighbours more often than by "
            "chance. Atoms that moved and merged would do that, and so would a peak finder that "
            "misses one of two close clusters."
        )
    if any(one.low > 0 for one in found):
        yield (
            "A correlation above 0 means that clusters keep together, from steps, bare patches or "
            "attraction, which the models leave out."
        )
    if any(one.low <= 0 <= one.high for one in found):
        yield "Where the interval of the correlation includes 0, the clusters may lie at random."
