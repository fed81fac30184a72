"""The steps on a surface with traps, and with a limited time.

N_s and T_s are the shares of all sites that are ordinary or traps and hold s atoms; P = N + T.
Only ordinary sites release anything. B = 1 − N_0 is the share of sites that stop a moving cluster,
x counts moves per site, and the time τ is in moves per cluster: dx/dτ = N_K, for the K-mers that
move. With w_j = e^(−x) x^j / j!, each step adds arrivals to every site and takes its movers away.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from occufit.models.distribution import Array, Distribution, ModelError, poisson_terms

# A site takes at most 1.4 arrivals on average, and 1.4^16 / 16! is 1e-11.
_MAX_ARRIVALS = 16
_TINY = 1e-300
_GAUSS = np.polynomial.legendre.leggauss(5)
_NODES, _WEIGHTS = (_GAUSS[0][:, None] + 1) / 2, _GAUSS[1] / 2  # on 0 … 1


@dataclass(frozen=True)
class Sites:
    """N_s and T_s of many surfaces, with size along the first axis, and A = 1 − P_0."""

    ordinary: Array
    traps: Array
    occupied: Array

    @property
    def stopping(self) -> Array:
        """B = 1 − N_0, without the subtraction."""
        stopping: Array = self.occupied + self.traps[0]
        return stopping

    def take(self, columns: NDArray[np.intp]) -> "Sites":
        """Some of the surfaces, in this order."""
        return Sites(
            *(one.take(columns, axis=-1) for one in (self.ordinary, self.traps, self.occupied))
        )

    def together(self) -> Distribution:
        """What a microscope sees, which can't tell a trap from another site."""
        return Distribution(self.ordinary + self.traps, np.minimum(self.occupied, 1.0))


def with_traps(start: Distribution, traps: Array) -> Sites:
    """A distribution in which traps hold the same as other sites."""
    return Sites(start.p * (1 - traps), start.p * traps, start.occupied)


def _grown(p: Array, arrivals: Array, atoms: int) -> Array:
    """Σ_j w_j p_(s − j · atoms)."""
    out: Array = arrivals[0] * p
    for j in range(1, min(len(arrivals), _MAX_ARRIVALS)):
        out[j * atoms :] += arrivals[j] * p[: -j * atoms]
    return out


def _unmoved(end: Array, time: Array, slowing: Array) -> Array:
    """The share 1 − x / end of a step that is still to come after a time.

    The step obeys dx/dτ = e^(−x) (end − x) (1 − slowing · x). With h = e^x / (1 − slowing · x) and
    x = end (1 − e^(−v)), the time is v h(end) + ∫ (h − h(end)) / (end − x) dx. That integrand is
    smooth, so five Gauss nodes give nine digits; for slowing = 0 it is the exponential integral.
    """
    unmoved = np.where(time > 0, 0.0, 1.0)
    going = (time > 0) & (time < 200) & (end > 1e-280)  # e^(−200 / h) is nothing
    if not going.any():
        return unmoved
    end, time, slowing = end[going], time[going], slowing[going]

    def h(x: Array) -> Array:
        return np.exp(x) / (1 - slowing * x)

    last = h(end)
    v = time / last
    for _ in range(20):  # Newton's method
        x = -end * np.expm1(-v)
        at = x * _NODES
        step = (v * last + x * (_WEIGHTS @ ((h(at) - last) / (end - at))) - time) / h(x)
        v -= step
        if np.abs(step).max() < 1e-5:  # the error is then its square
            break
    unmoved[going] = np.exp(-v)
    return unmoved


def diffuse(k: int, before: Sites, time: Array) -> Sites:
    """Clusters of k atoms move whole: N_k = B e^(−x) (end − x), with end = N_k / B at the start.

    With Q = N but Q_0 = −B:   N'_s = Σ_j w_j Q_(s−jk),   T'_s = Σ_j w_j T_(s−jk),   A' = A w_0
    """
    stopping = np.maximum(before.stopping, _TINY)
    end = before.ordinary[k] / stopping
    unmoved = _unmoved(end, time * stopping, np.zeros(end.shape))
    x = end * (1 - unmoved)
    arrivals = poisson_terms(np.exp(-x), x, (len(before.ordinary) - 1) // k)
    ordinary = _grown(np.concatenate([-stopping[None], before.ordinary[1:]]), arrivals, k)
    ordinary[0] = before.ordinary[0] - stopping * np.expm1(-x)
    ordinary[k] = before.ordinary[k] * arrivals[0] * unmoved
    traps = _grown(before.traps, arrivals, k) if before.traps.any() else before.traps.copy()
    return Sites(np.maximum(ordinary, 0), traps, before.occupied * arrivals[0])


def explode2(before: Sites, time: Array) -> Sites:
    """A dimer splits, and each of its atoms joins an occupied site or a trap.

    B falls to B e^(−u), with u = ln(1 + (1 − e^(−τ)) N_2 / B), and each of those sites gains 2u
    atoms on average. With w_j for that mean, and m = s − 2,

        N'_s = Σ_j w_j N_(s−j) over s − j ≥ 2,   minus B w_m Σ_(i≥1) u^i m! / (m+i)!
    """
    stopping = np.maximum(before.stopping, _TINY)
    if np.any(before.ordinary[1] > 1e-12 * stopping):
        raise ModelError("explode2 can't act while monomers are present. Put diffuse1 before it.")
    u = np.log1p(-np.expm1(-time) * before.ordinary[2] / stopping)
    top = len(before.ordinary) - 1
    arrivals = poisson_terms(np.exp(-2 * u), 2 * u, top)
    i, m = np.arange(1.0, 17), np.arange(top - 1.0)[:, None]  # u ≤ ln 2, so 16 terms reach 1e-16
    series = np.cumprod(1 / (m + i), axis=1) @ np.cumprod(np.tile(u, (len(i), 1)), axis=0)
    ordinary = np.zeros(before.ordinary.shape)
    ordinary[2:] = _grown(before.ordinary[2:], arrivals[:-2], 1) - stopping * arrivals[:-2] * series
    ordinary[2, np.isinf(time)] = 0
    emptied = -stopping * np.expm1(-u)
    ordinary[0] = before.ordinary[0] + emptied
    occupied = before.occupied - emptied - before.traps[0] * np.expm1(-2 * u)
    return Sites(np.maximum(ordinary, 0), _grown(before.traps, arrivals, 1), occupied)


def evaporate2(before: Sites, time: Array) -> Sites:
    """One atom leaves a dimer and lands on any site; monomers stay where they are.

    N_2 = e^(−x) (N_2 − (1 − N_1) x + N_0 x² / 2), with the values at the start on the right, and

        N'_s = Σ_j w_j N_(s−j) − w_(s−1) + [s=1],   T'_s = Σ_j w_j T_(s−j),   P'_0 = P_0 w_0
    """
    empty, monomers, dimers = before.ordinary[:3]
    others = np.maximum(1 - monomers, empty + dimers + _TINY)
    rate = (others + np.sqrt(others**2 - 2 * empty * dimers)) / 2 + _TINY
    end = dimers / rate
    unmoved = _unmoved(end, time * rate, empty / rate / 2)
    x = end * (1 - unmoved)
    arrivals = poisson_terms(np.exp(-x), x, len(before.ordinary) - 1)
    ordinary = _grown(before.ordinary, arrivals, 1)
    ordinary[1] -= np.expm1(-x)
    ordinary[2] = arrivals[0] * end * unmoved * (rate - empty * x / 2)
    ordinary[3:] -= arrivals[2:-1]
    occupied = before.occupied - (empty + before.traps[0]) * np.expm1(-x)
    return Sites(np.maximum(ordinary, 0), _grown(before.traps, arrivals, 1), occupied)
