"""Spherical splines (Perrin et al. 1989): interpolation, the scalp's mean potential and the surface Laplacian."""

from functools import lru_cache

import numpy as np
from numpy.polynomial.legendre import legval

from eegauthd.headsets.electrodes import POSITIONS, positions

_DEGREES = np.arange(1, 51)  # of the Legendre series; it and the smoothing are MNE's, which is the tests' oracle
SMOOTHING = 1e-5
_REFERENCE_SMOOTHING = 3e-3


def _kernel(a: np.ndarray, b: np.ndarray, stiffness: int = 4) -> np.ndarray:
    """(n_a, n_b) for unit vectors: g(x) = sum of (2n + 1) P_n(x) / (n (n + 1))^stiffness / 4 pi, of their cosines."""
    terms = (2 * _DEGREES + 1) / (_DEGREES * (_DEGREES + 1.0)) ** stiffness / (4 * np.pi)
    return legval(np.clip(a @ b.T, -1, 1), np.r_[0, terms])


@lru_cache(maxsize=1)
def _site_kernel() -> tuple[dict[str, int], np.ndarray]:
    sites = positions(tuple(POSITIONS))
    return {name: index for index, name in enumerate(POSITIONS)}, _kernel(sites, sites)


def _between(targets: tuple[str, ...], known: tuple[str, ...]) -> np.ndarray:
    index, kernel = _site_kernel()
    return kernel[np.ix_([index[name] for name in targets], [index[name] for name in known])]


def _evaluate(to_targets: np.ndarray, known: tuple[str, ...], smoothing: float, constant: float = 1) -> np.ndarray:
    count = len(known)
    system = np.ones((count + 1, count + 1))
    system[:count, :count] = _between(known, known) + smoothing * np.eye(count)
    system[count, count] = 0
    rows = np.column_stack([to_targets, np.full(len(to_targets), constant)])
    return np.linalg.solve(system, rows.T).T[:, :count]


@lru_cache(maxsize=256)
def interpolation(known: tuple[str, ...], targets: tuple[str, ...]) -> np.ndarray:
    """(n_targets, n_known) weights that estimate the targets' signal. A target that is known keeps its own."""
    matrix = _evaluate(_between(targets, known), known, SMOOTHING)
    for row, name in enumerate(targets):
        if name in known:
            matrix[row] = np.arange(len(known)) == known.index(name)
    return matrix.astype(np.float32)


def interpolation_at(known: tuple[str, ...], points: np.ndarray) -> np.ndarray:
    """(n_points, n_known) weights, for `points` (n_points, 3) that are unit vectors anywhere on the head."""
    return _evaluate(_kernel(points, positions(known)), known, SMOOTHING)


@lru_cache(maxsize=256)
def scalp_mean(known: tuple[str, ...]) -> np.ndarray:
    """Weights that estimate the mean potential over all 10-10 sites.

    As a reference, this means nearly the same on every montage, which the mean of the channels does not. It
    extrapolates far beyond a small headset, so it is smoothed much more than a repair.
    """
    to_scalp = _between(tuple(POSITIONS), known).mean(axis=0, keepdims=True)
    return _evaluate(to_scalp, known, _REFERENCE_SMOOTHING)[0].astype(np.float32)


@lru_cache(maxsize=16)
def laplacian(known: tuple[str, ...]) -> np.ndarray:
    """Known x known: current source density on the unit sphere, whose eigenvalues are n(n+1)."""
    sites = positions(known)
    return _evaluate(_kernel(sites, sites, stiffness=3), known, SMOOTHING, constant=0).astype(np.float32)


def repair(window: np.ndarray, channels: tuple[str, ...], usable: np.ndarray) -> np.ndarray:
    """A copy of `window` (n_channels, n_times) in which the channels outside the mask are estimated from the others."""
    if usable.all():
        return window
    known = tuple(name for name, works in zip(channels, usable, strict=True) if works)
    return interpolation(known, channels) @ window[usable]
