"""Spectral topography: how each band's pattern over the scalp differs from that of all bands together.

Each band's spatial covariance is whitened by the mean of them all. What the bands share is thereby taken out, and that
is most of what an amplifier, its reference and the gains of its electrodes do. What is left says where in this head
each rhythm comes from. So the topographies of two strangers are unlike on any amplifier, with no background model.
"""

from typing import NamedTuple

import numpy as np

from eegauthd.features.covariance import N_BANDS, N_HALF_BANDS, inverse_root, local_power

_SHRINKAGE = 0.01  # added to the diagonal, as a share of the mean local power
_TINY = 1e-9
# Rows: the mean over the half bands, then the slope, the curvature and ever finer ripples. They are orthonormal.
_POLYNOMIALS = np.linalg.qr(np.vander(np.linspace(-1, 1, N_HALF_BANDS), increasing=True))[0].T


def _by_degree(slope: float, curvature: float, finer: float) -> np.ndarray:
    """The quadratic form (N_HALF_BANDS, N_HALF_BANDS) that gives these weights to the parts of a topography."""
    weights = np.r_[0, slope, curvature, np.full(N_HALF_BANDS - 3, finer)]
    return _POLYNOMIALS.T * weights**2 @ _POLYNOMIALS


def _of_band(band: int) -> np.ndarray:
    centring = _by_degree(1, 1, 1)
    return centring * (np.arange(N_HALF_BANDS) // 2 == band) @ centring


def _among(half_bands: list[int]) -> np.ndarray:
    """The form that sees only how these half bands differ from each other."""
    chosen = np.isin(np.arange(N_HALF_BANDS), half_bands).astype(float)
    return np.diag(chosen) - np.outer(chosen, chosen) / chosen.sum()


# Muscle and poor contacts tilt and bend the spectrum, so the fine detail lasts best from day to day. Within a sitting,
# the slope and the curvature tell people apart as well. Model files depend on these views, and on their order.
_VIEWS = (
    _by_degree(0, 0, 1),
    _by_degree(0.5, 0.5, 1),
    _by_degree(1, 1, 1),
    _by_degree(1, 0, 0),
    _by_degree(0, 1, 0),
    *map(_of_band, range(N_BANDS)),
    _among([1, 4, 5, 6, 7, 8, 9]),  # without delta and alpha, which change as the eyes open and close
    _among([1, 2, 3, 4, 5, 6, 7]),  # without delta and gamma, which movement and muscle reach most
)
_FORMS = np.array([view.ravel() for view in _VIEWS], np.float32).T
_SIZED = [0, 2]  # the views whose sizes are measured too
N_MEASURES = len(_VIEWS) + 2 * len(_SIZED)


class Topography(NamedTuple):
    """Of one or more probes or templates."""

    patterns: np.ndarray  # (n_rows, N_HALF_BANDS, n_electrodes^2)
    power: np.ndarray  # (n_rows, n_views): the mean square of each view


def _products(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """(n_rows, n_views): the mean product of two sets of patterns in each view."""
    return (ours @ theirs.swapaxes(1, 2)).reshape(len(ours), -1) @ _FORMS / ours.shape[-1]


def topography(half_bands: np.ndarray) -> Topography:
    """From the covariances (n_rows, N_HALF_BANDS, n_electrodes, n_electrodes)."""
    count = half_bands.shape[-1]
    even = half_bands / local_power(half_bands)[..., None, None]
    together = even.sum(axis=1, keepdims=True) / N_HALF_BANDS
    whitening = inverse_root(together, _SHRINKAGE)[0]
    patterns = (whitening @ (even - together) @ whitening).reshape(len(even), N_HALF_BANDS, -1)
    # A band's overall size is the spectrum's business. Only its pattern is kept.
    diagonal = patterns[..., :: count + 1]
    diagonal -= diagonal.sum(axis=-1, keepdims=True) / count
    return Topography(patterns, np.maximum(_products(patterns, patterns), _TINY))


def cosines(ours: Topography, theirs: Topography) -> np.ndarray:
    """(n_rows, n_views). `theirs` has one row, or as many as `ours`."""
    return _products(ours.patterns, theirs.patterns) / np.sqrt(ours.power * theirs.power)


def likenesses(probes: Topography, template: Topography) -> np.ndarray:
    """(n_probes, N_MEASURES): the cosine in each view, then the log sizes of the probe and of the template."""
    sizes = probes.power[:, _SIZED], template.power[:, _SIZED].repeat(len(probes.power), axis=0)
    return np.concatenate([cosines(probes, template), np.log(np.concatenate(sizes, axis=1))], axis=1)
