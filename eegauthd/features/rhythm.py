"""The shape of the spectrum without its gain or its 1/f slope. It holds the alpha peak, and lasts from day to day."""

import numpy as np

from eegauthd.features.psd import BIN_CENTRES_HZ, BIN_EDGES_HZ, BINS


def detrending(from_hz: float, to_hz: float, degree: int) -> np.ndarray:
    """(BINS, BINS): keeps the bins of a range, less the polynomial in log frequency that fits them best."""
    weight = np.sqrt(np.diff(BIN_EDGES_HZ)) * ((from_hz < BIN_CENTRES_HZ) & (to_hz > BIN_CENTRES_HZ))
    trend = np.linalg.qr(np.vander(np.log(BIN_CENTRES_HZ), degree + 1) * weight[:, None])[0]
    return (np.diag(weight) @ (np.eye(BINS) - trend @ trend.T)).astype(np.float32)


# Below 3 Hz are eye movements. Above 31 Hz are muscle and the amplifier's own filter, which a curve follows better.
_DETRENDINGS = np.array([detrending(3, 31, 1), detrending(3, 44, 2)])


def rhythms(nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From log power (n_rows, n_electrodes, NODE_WIDTH), the rhythms of every electrode and those of the whole head.

    Each is (n_views, n_rows, n): a view for each way of detrending and each reference.
    """
    count, electrodes, _ = nodes.shape
    by_reference = nodes.reshape(count * electrodes, -1, BINS).swapaxes(0, 1)
    views = (by_reference @ _DETRENDINGS[:, None]).reshape(-1, count, electrodes, BINS)
    return views.reshape(len(views), count, -1), views.sum(axis=2) / electrodes
