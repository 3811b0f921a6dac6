"""Aperture distributions, to be sampled at any positions: x or rho is 1 at the aperture's edge."""

import numpy as np

from arraysynth.tapers.discrete import NEWTON_STEPS, ripple_parameter

# Bayliss (1968): A and the first four zeros as quartics in the sidelobe level, constant term first.
BAYLISS_FIT = np.array(
    [
        [0.30387530, -0.05042922, -0.00027989, -0.00000343, -0.00000002],
        [0.98583020, -0.03338850, 0.00014064, 0.00000190, 0.00000001],
        [2.00337487, -0.01141548, 0.00041590, 0.00000373, 0.00000001],
        [3.00636321, -0.00683394, 0.00029281, 0.00000161, 0.0],
        [4.00518423, -0.00501795, 0.00021735, 0.00000088, 0.0],
    ]
)


def taylor(x: np.ndarray, sll_db: float, nbar: int) -> np.ndarray:
    plain = np.arange(1.0, nbar + 1)
    terms = (-1) ** (plain[:-1] + 1) * _residues(plain[:-1], _taylor_zeros(sll_db, plain))
    return 1 + _series(np.cos, terms, plain, x)


def bayliss(x: np.ndarray, sll_db: float, nbar: int) -> np.ndarray:
    plain = np.arange(nbar + 1) + 0.5
    terms = (-1) ** np.arange(nbar) * plain[:-1] ** 2
    terms = terms * _residues(plain[:-1], _bayliss_zeros(sll_db, nbar, plain[-1]))
    return _series(np.sin, terms, plain, x)


def circular_taylor(rho: np.ndarray, sll_db: float, nbar: int) -> np.ndarray:
    from scipy.special import j0, jn_zeros

    plain = jn_zeros(1, nbar) / np.pi
    terms = -_residues(plain[:-1], _taylor_zeros(sll_db, plain)) / j0(np.pi * plain[:-1])
    return 1 + _series(j0, terms, plain, rho)


def circular_bayliss(rho: np.ndarray, sll_db: float, nbar: int) -> np.ndarray:
    """The radial part; the whole is this times the cosine of the azimuth."""
    from scipy.special import j1, jnp_zeros

    plain = jnp_zeros(1, nbar + 1) / np.pi
    terms = plain[:-1] ** 2 / j1(np.pi * plain[:-1])
    terms = terms * _residues(plain[:-1], _bayliss_zeros(sll_db, nbar, plain[-1]))
    return _series(j1, terms, plain, rho)


def max_directivity_difference(x: np.ndarray) -> np.ndarray:
    """sin(k x) with the k that gives the highest peak at half-wave spacing: max of sum sin^2."""
    k = 2.25  # the limit for many elements, from tan(2k) = 2k
    for _ in range(NEWTON_STEPS):
        k -= (x @ np.sin(2 * k * x)) / (2 * (x * x) @ np.cos(2 * k * x))
    return np.sin(k * x)


def _series(basis: np.ufunc, terms: np.ndarray, plain: np.ndarray, x: np.ndarray) -> np.ndarray:
    parts = (term * basis(np.pi * zero * x) for term, zero in zip(terms, plain[:-1], strict=True))
    return sum(parts, np.zeros_like(x))


def _taylor_zeros(sll_db: float, plain: np.ndarray) -> np.ndarray:
    ideal = np.hypot(ripple_parameter(sll_db), np.arange(len(plain)) + 0.5)
    return ideal[:-1] * plain[-1] / ideal[-1]


def _bayliss_zeros(sll_db: float, nbar: int, joint: float) -> np.ndarray:
    ripple, *first = BAYLISS_FIT @ sll_db ** np.arange(5)
    ideal = np.concatenate([first, np.hypot(ripple, np.arange(5, nbar + 1))])[:nbar]
    return ideal[:-1] * joint / ideal[-1]


def _residues(plain: np.ndarray, moved: np.ndarray) -> np.ndarray:
    """At each plain zero, prod(1 - z^2 / moved^2) over the same product of the other plain ones."""
    above = 1 - (plain[:, None] / moved) ** 2
    below = 1 - (plain[:, None] / plain) ** 2 + np.eye(len(plain))
    return above.prod(1) / below.prod(1)
