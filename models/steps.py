"""Steps: one species of cluster moves or breaks up until none of it is left.

Sources: G. Sitja, arXiv:2012.07636 (monomers) and arXiv:2104.09108 (dimers). A = 1 − P_0, and x
counts moves per site. The published sums hold one negative term each. Here it is merged on paper
with the term of the vanishing species, so that only positive numbers are added.

Each takes many distributions at once, and returns the sizes up to `top` and x at its end.
"""

import numpy as np

from occufit.models.distribution import Array, Distribution, ModelError, poisson_terms

# A site takes at most 1.4 arrivals on average, and 1.4^64 / 64! is 2e-80.
_MAX_ARRIVALS = 64
_TINY = 5e-324


def _share(part: Array, whole: Array) -> Array:
    """part / whole, and 0 where there is nothing at all."""
    return part / (whole + _TINY)


def _add_arrivals(out: Array, p: Array, sizes: range, arrivals: Array, atoms: int) -> None:
    """Add the clusters of `sizes` to `out`, grown j times by `atoms` with weight arrivals[j]."""
    for j, weight in enumerate(arrivals[:_MAX_ARRIVALS]):
        shift = j * atoms
        stop = min(sizes.stop, len(out) - shift)
        if stop <= sizes.start:
            return
        out[sizes.start + shift : stop + shift] += weight * p[sizes.start : stop]


def diffuse(k: int, before: Distribution, top: int) -> tuple[Distribution, Array]:
    """Clusters of k atoms move whole and land on any site.

    dP_s/dx = P_(s−k) − P_s + [s=0] − [s=k], until x = P_k / A. With w_j = e^(−x) x^j / j!,

        A'   = A w_0
        P'_s = Σ_j w_j P_(s−jk) over s − jk ≠ 0, k,   plus A (m − 1) w_m where s = mk
    """
    p, occupied = before.p, before.occupied
    x = _share(p[k], occupied)
    change = np.expm1(-x)
    arrivals = poisson_terms(1 + change, x, top // k)
    out = np.zeros((top + 1, x.size))
    out[0] = p[0] - occupied * change
    _add_arrivals(out, p, range(1, k), arrivals, k)
    _add_arrivals(out, p, range(k + 1, top + 1), arrivals, k)
    if top >= 2 * k:
        out[2 * k :: k] += occupied * arrivals[2:] * np.arange(1, len(arrivals) - 1)[:, None]
    return Distribution(out, occupied * arrivals[0]), x


def explode2(before: Distribution, top: int) -> tuple[Distribution, Array]:
    """A dimer splits, and each of its atoms joins an occupied site.

    It ends at x = A P_2 / (A + P_2). With u = ln(1 + P_2/A), w_j = e^(−2u) (2u)^j / j!, m = s − 2,

        A'   = A² / (A + P_2)
        P'_s = Σ_j w_j P_(s−j) over s − j ≥ 3,   plus A w_m Σ_(i≥1) u^i (1/i! − m!/(m+i)!)
    """
    p, occupied = before.p, before.occupied
    if np.any(p[1] > 1e-12 * occupied):
        raise ModelError(
            "explode2 can't act while monomers are present: its formula needs P1 = 0. "
            "Put diffuse1 before it, as in diffuse1+explode2."
        )
    dimers = _share(p[2], occupied)
    x = p[2] / (1 + dimers)
    out = np.zeros((top + 1, x.size))
    out[0] = p[0] + x
    if top >= 3:
        u = np.log1p(dimers)
        arrivals = poisson_terms(np.exp(-2 * u), 2 * u, top - 2)
        _add_arrivals(out, p, range(3, top + 1), arrivals, 1)
        i = np.arange(1.0, 21)  # u ≤ ln 2, so twenty terms reach 1e-22
        m = np.arange(1.0, top - 1)[:, None]
        series = (np.cumprod(1 / i) - np.cumprod(1 / (m + i), axis=1)) @ u ** i[:, None]
        out[3:] += occupied * arrivals[1:] * series
    return Distribution(out, occupied / (1 + dimers)), x


def evaporate2(before: Distribution, top: int) -> tuple[Distribution, Array]:
    """One atom leaves a dimer and lands on any site; monomers stay where they are.

    dP_s/dx = P_(s−1) − P_s + [s=1] − [s=2]. With B = 1 − P_1 and w_j = e^(−x) x^j / j!, it ends
    at x = 2 P_2 / (B + sqrt(B² − 2 P_0 P_2)), and

        P'_0 = P_0 w_0
        P'_1 = 1 − w_0 + (P_1 + x P_0) w_0
        P'_s = Σ_j w_j P_(s−j) over s − j ≥ 3,   plus (s − 2) w_(s−1) (B − x P_0 (s + 1) / 2s)
    """
    p, occupied = before.p, before.occupied
    others = np.maximum(1 - p[1], p[0] + p[2])  # 1 − P_1 has no digits left when P_1 is near 1
    x = _share(2 * p[2], others + np.sqrt(others**2 - 2 * p[0] * p[2]))
    change = np.expm1(-x)
    arrivals = poisson_terms(1 + change, x, top)
    out = np.zeros((top + 1, x.size))
    out[0] = p[0] * arrivals[0]
    out[1:2] = (p[1] + x * p[0]) * arrivals[0] - change
    if top >= 3:
        _add_arrivals(out, p, range(3, top + 1), arrivals, 1)
        s = np.arange(3.0, top + 1)[:, None]
        out[3:] += (s - 2) * arrivals[2:-1] * (others - x * p[0] * (s + 1) / (2 * s))
    return Distribution(out, np.minimum(occupied - p[0] * change, 1.0)), x


def occupancy_after_dimer_diffusion(n: Array) -> Array:
    """R = A exp(−x (1 + (n + x) / 2)), with A = 1 − e^(−n) and x = n / (e^n − 1), for n ≤ 700."""
    grown = np.expm1(n)
    x = _share(n, grown)
    exponent = n + x  # in place from here on: new arrays cost as much as the arithmetic
    exponent *= -0.5
    exponent -= 1
    exponent *= x
    grown /= grown + 1
    grown *= np.exp(exponent)
    return grown
