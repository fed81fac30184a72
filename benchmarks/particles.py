"""How well are particle lists counted? Prints a table of docs/validation.md.

    python benchmarks/particles.py [--lists 200] [--seed 1] [--measured FOLDER] [--jumps 3000]

The lists are synthetic, unless a folder of measured ones with an expected.json is given. Exits
with 1 on a missed goal.
"""

import argparse
import json
import math
import time
from pathlib import Path

import numpy as np
from validation import markdown

import occufit

PITCH, JITTER, DIRT, CREEP, STRAIN, SHIFT = 2.53, 0.15, 0.02, 0.02, 0.05, 0.15
HEXAGONAL = np.array([[1, 0], [-0.5, math.sqrt(0.75)]])  # as the neighbours of lattice.py
SHAPES = (HEXAGONAL, HEXAGONAL, np.eye(2), np.array([[1, 0], [0.35, 1.25]]))


def scanned(position, occupied, size, rng, shift=0.0, missed=0.0, jitter=JITTER, volumes=None):
    """A list as a drifting, creeping scanner gives it, and which sites lie in its frame.

    With the `volumes` on all sites, it has a column of them. Dirt is as large as a cluster.
    """
    strain = np.eye(2) + rng.uniform(-STRAIN, STRAIN, (2, 2)) * [[1, 0], [1, 1]]
    seen = position @ strain + size * (0.5 + rng.uniform(-shift, shift, 2))
    along = np.clip(seen[:, 1:] / size, -0.1, 1.1)
    creep = np.exp(-along / 0.25) if rng.random() < 0.5 else along**2
    seen = seen + CREEP * size * creep * rng.uniform(-1, 1, 2)
    inside = ((seen >= 0) & (seen <= size)).all(axis=1)
    marked = inside & occupied & (rng.random(len(seen)) >= missed)
    points = (seen[marked] + rng.normal(0, jitter, (marked.sum(), 2))).clip(0, size)
    points = np.vstack([points, rng.uniform(0, size, (round(DIRT * len(points)), 2))])
    columns = dict(zip("xy", points.T, strict=True))
    if volumes is not None:
        columns["volume"] = np.resize(volumes[marked], len(points))
    order = rng.permutation(len(points))
    return {name: values[order] for name, values in columns.items()}, inside


def sites_around(size, rng, shape=HEXAGONAL):
    """The indices and the positions of enough sites for a frame, at a random angle."""
    reach, angle = round(1.2 * size / PITCH), rng.uniform(0, 2 * np.pi)
    index = np.indices((2 * reach, 2 * reach)).reshape(2, -1).T - reach
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    return index, (index + rng.random(2)) @ shape @ turn * PITCH


def frame_for(clusters, occupancy, shape=HEXAGONAL):
    return round(PITCH * math.sqrt(clusters / occupancy * np.linalg.det(shape)))


def lists_of(scans, sites, rng, missed=0.0, jitter=JITTER, volumes=None):
    """Lists of a simulated surface that share about so many sites, and their image size."""
    size = frame_for(1.1 * sites, 1)  # some are lost to the shift
    index, position = sites_around(size, rng)
    row, column = ((index + rng.integers(0, scans.shape[1], 2)) % scans.shape[1]).T
    shifts = [0, SHIFT] if len(scans) == 2 else [SHIFT / 2] * len(scans)
    sized = [None] * len(scans) if volumes is None else volumes[:, row, column]
    return [
        scanned(position, one, size, rng, shift, missed, jitter, own)[0]
        for one, shift, own in zip(scans[:, row, column], shifts, sized, strict=True)
    ], size


def trial(rng, clusters=None, related=True):
    """Whether a random pair is counted within the goals, or refused."""
    clusters = clusters or math.exp(rng.uniform(math.log(150), math.log(5000)))
    occupancy, shape = (
        math.exp(rng.uniform(math.log(0.08), math.log(0.95))),
        SHAPES[rng.integers(4)],
    )
    size = frame_for(clusters, occupancy, shape)
    _, position = sites_around(size, rng, shape)
    first, other = rng.random((2, len(position))) < occupancy
    second = np.where(rng.random(len(position)) < 0.3, other, first) if related else other
    (a, in_a), (b, in_b) = (
        scanned(position, first, size, rng),
        scanned(position, second, size, rng, SHIFT),
    )
    try:
        found = occufit.count([a, b], image_size=size, same_area=True)
    except occufit.InputError:
        return "refused"
    image, fates, both = found.images[0], found.followed[0], in_a & in_b
    true = [np.sum(both & one) for one in (first & second, first & ~second, ~first & second)]
    true = np.multiply(
        true, fates.sites / both.sum()
    )  # the sites beside a stray point are left out
    errors = np.subtract([fates.stayed, fates.vanished, fates.appeared], true) / np.sum(
        in_a & first
    )
    counts = np.divide([image.occupied, image.sites], [np.sum(in_a & first), in_a.sum()]) - 1
    right = np.abs(counts).max() <= 0.02 and np.abs(errors).max() <= 0.03
    return ("false region" if image.warnings else "right") if right else "miscounted"


def sees_a_jump(rng, jumped):
    """Whether a pair with up to 10% missed is refused for a jump of the tip, with or not."""
    occupancy, left = rng.uniform(0.1, 0.5), rng.choice([0, 0.03, 0.3])
    size = frame_for(math.exp(rng.uniform(math.log(100), math.log(1000))), occupancy)
    _, position = sites_around(size, rng)
    first, other = rng.random((2, len(position))) < occupancy
    second = np.where(rng.random(len(position)) < left, other, first)
    if jumped:  # by whole sites, so that the last third still fits the lattice
        second = np.where(position[:, 1] > size / 6, np.roll(second, 2), second)
    missed = rng.choice([0.01, 0.1])
    lists = [scanned(position, one, size, rng, 0.05, missed)[0] for one in (first, second)]
    try:
        occufit.count(lists, image_size=size, same_area=True)
    except occufit.InputError as error:
        return "jumped" in str(error)
    return False


def finds_a_lattice(rng):
    points = rng.uniform(0, 100, (2, round(math.exp(rng.uniform(math.log(30), math.log(5000))))))
    try:
        return bool(occufit.count(dict(zip("xy", points, strict=True))))
    except occufit.InputError:
        return False


def measured(folder):
    """The error of each occupancy, and whether a region was flagged."""
    for name, label in json.loads((folder / "expected.json").read_text()).items():
        image = occufit.count(folder / name, image_size=tuple(label["image_size"])).images[0]
        yield (
            image.occupied / image.sites - label["occupied"] / label["sites"],
            bool(image.warnings),
        )


def seconds(clusters, rng):
    pair = rng.random((2, 700, 700)) < 0.4
    pair[1, ::2] = pair[0, ::2]
    lists, size = lists_of(pair, clusters / 0.4 / 1.1, rng)
    start = time.perf_counter()
    occufit.count(lists, image_size=size, same_area=True)
    return time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--lists", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--measured", type=Path)
    parser.add_argument("--jumps", type=int, help="only the test for a jump, on so many pairs")
    options = parser.parse_args()
    rng, times = np.random.default_rng(options.seed), range(options.lists)
    if options.jumps:
        false = sum(sees_a_jump(rng, False) for _ in range(options.jumps))
        seen = sum(sees_a_jump(rng, True) for _ in times)
        print(f"False alarms: {false} of {options.jumps}. Jumps seen: {seen} of {options.lists}.")
        raise SystemExit(0 if false < options.jumps / 1000 else "A goal was missed.")
    if options.measured:
        errors, flagged = np.array(list(measured(options.measured))).T
        print(
            f"{len(errors)} lists; {flagged.sum():.0f} flagged, with errors {errors[flagged > 0]}"
        )
        print(f"The largest error of the others is {np.abs(errors[flagged == 0]).max():.3f}.")
    outcomes = [trial(rng) for _ in times]
    rows = [
        [name, outcomes.count(name)] for name in ("right", "false region", "refused", "miscounted")
    ]
    rows.append(["lattices in scattered points", sum(finds_a_lattice(rng) for _ in times)])
    rows.append(
        ["unrelated pairs aligned", sum(trial(rng, 400, False) != "refused" for _ in times)]
    )
    print(markdown([f"of {options.lists}", "lists"], rows))
    print(
        f"Ten times 5,000 points take {seconds(50_000, rng) / seconds(5000, rng):.1f} times as "
        "long."
    )
    met = rows[0][1] + rows[1][1] >= 0.95 * options.lists and not any(row[1] for row in rows[3:])
    raise SystemExit(0 if met else "A goal was missed.")


if __name__ == "__main__":
    main()
