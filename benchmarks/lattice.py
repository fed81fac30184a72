"""Kinetic Monte Carlo on a triangular lattice, with hops to nearest neighbours.

It uses none of occufit's formulas. Atoms land on random sites, and clusters hop, explode or lose an
atom at given rates, one event at a time.
"""

import copy
import math
import random
from collections.abc import Mapping

import numpy as np


class Lattice:
    """`side` × `side` sites with periodic edges, a share of which release nothing.

    Two things lie outside occufit's models: `blocked` sites take no atom, and a cluster of s atoms
    is (1 + s)^`capture` times as likely as an empty site to receive what lands or hops.
    """

    def __init__(
        self,
        side: int,
        traps: float = 0.0,
        seed: int = 0,
        blocked: float = 0.0,
        capture: float = 0.0,
    ) -> None:
        self.random = random.Random(seed)
        self.sites = side * side
        self.atoms = [0] * self.sites
        self.trap = [self.random.random() < traps for _ in range(self.sites)]
        self.blocked = {
            site for site in range(self.sites) if blocked and self.random.random() < blocked
        }
        self.capture = capture
        # On a helix, the six neighbours of every site lie at the same distances along the list.
        self.steps = (1, -1, side, -side, side + 1, -side - 1)

    def copy(self) -> "Lattice":
        twin = copy.copy(self)
        twin.atoms, twin.random = self.atoms.copy(), random.Random(self.random.getrandbits(32))
        return twin

    def shares(self, top: int) -> np.ndarray:
        """P_0 … P_top. The last holds the larger sizes too."""
        return np.bincount(np.minimum(self.atoms, top), minlength=top + 1) / self.sites

    def run(
        self, time: float, rates: Mapping[int, float], flux: float = 0.0, dimers: str = "diffusion"
    ) -> None:
        """Let time pass. `rates` has the events per cluster of each size; `flux` is per site.

        With an infinite time, it runs until nothing can move.
        """
        atoms, trap, steps, sites = self.atoms, self.trap, self.steps, self.sites
        draw, blocked, capture = self.random.random, self.blocked, self.capture
        rates = {size: rate for size, rate in rates.items() if rate}
        mobile: dict[int, list[int]] = {size: [] for size in rates}
        all_take = not blocked and not capture
        place = {}  # of each mobile site in its list

        def put(site: int, size: int) -> None:
            if site in place:
                listed = mobile[atoms[site]]
                index, last = place.pop(site), listed.pop()
                if last != site:
                    listed[index], place[last] = last, index
            atoms[site] = size
            if size in mobile and not trap[site]:
                place[site] = len(mobile[size])
                mobile[size].append(site)

        def takes(site: int) -> bool:
            return site not in blocked and (
                not capture or draw() < ((1 + atoms[site]) / 60) ** capture
            )

        def neighbour(site: int) -> int:
            while True:
                target = (site + steps[int(6 * draw())]) % sites
                if all_take or takes(target):
                    return target

        def move(site: int) -> None:
            size = atoms[site]
            if size == 2 and dimers == "explosion":
                put(site, 0)
                free = [site, site]  # each atom hops until it meets a cluster, a trap or its twin
                while free:
                    target = neighbour(free.pop(int(len(free) * draw())))
                    if target in free:
                        put(free.pop(), 2)
                    elif atoms[target] or trap[target]:
                        put(target, atoms[target] + 1)
                    else:
                        free.append(target)
            else:
                leaving = 1 if size == 2 and dimers == "evaporation" else size
                put(site, size - leaving)
                target = neighbour(site)
                put(target, atoms[target] + leaving)

        for site, size in enumerate(atoms):
            if size in mobile:
                put(site, size)
        landing, groups = flux * sites, [(rate, mobile[size]) for size, rate in rates.items()]
        while True:
            moving = 0.0
            for rate, listed in groups:
                moving += rate * len(listed)
            if not (total := landing + moving):
                return
            time += math.log(1 - draw()) / total
            if time < 0:
                return
            pick = draw() * total
            for rate, listed in groups:
                if pick < rate * len(listed):
                    move(listed[int(len(listed) * draw())])
                    break
                pick -= rate * len(listed)
            else:
                site = int(sites * draw())
                while not (all_take or takes(site)):
                    site = int(sites * draw())
                put(site, atoms[site] + 1)


def grown(
    mechanism: str,
    deposits: np.ndarray,
    side: int,
    top: int = 60,
    *,
    early_hops: float = 0.0,
    early_dimer_hops: float = 0.0,
    late_hops: float = math.inf,
    trimer_hops: float = 0.0,
    tetramer_hops: float = 0.0,
    traps: float = 0.0,
    blocked: float = 0.0,
    capture: float = 0.0,
    seed: int = 0,
) -> np.ndarray:
    """P_0 … P_top after each of the rising `deposits` (atoms per site) and a named mechanism."""
    lattice, shares, landed = Lattice(side, traps, seed, blocked, capture), [], 0.0
    for n in deposits:
        lattice.run(n - landed, {1: early_hops, 2: early_dimer_hops}, flux=1.0)
        landed, sample = n, lattice.copy()
        if mechanism == "monomer-diffusion":
            sample.run(late_hops, {1: 1.0})
        elif mechanism != "poisson":
            sample.run(math.inf, {1: 1.0})
            sample.run(late_hops, {2: 1.0}, dimers=mechanism.removeprefix("dimer-"))
            for size, hops in ((3, trimer_hops), (4, tetramer_hops)):
                if hops:
                    sample.run(hops, {size: 1.0})
        shares.append(sample.shares(top))
    return np.array(shares)
