"""Mains hum whose phase jumps, because a packet was lost and nothing says so."""

import numpy as np
import pytest

from eegauthd.dsp.frontend import Frontend
from eegauthd.headsets.layout import Montage
from tests.support.signals import simulated

MUSE = ("AF7", "AF8", "TP9", "TP10")
GAINS = np.array([[0.7], [1.0], [-0.4], [1.3]])
SECONDS = 40


def hum(rate_hz, mains_hz, splices):
    """300 uV. Each splice loses 45 ms, which is about a quarter or two thirds of a cycle."""
    lost_s = 0.045 * np.cumsum(np.isin(np.arange(SECONDS * rate_hz), splices))
    return 300 * GAINS * np.sin(2 * np.pi * (mains_hz + 0.03) * (np.arange(SECONDS * rate_hz) / rate_hz + lost_s))


def filtered(montage, signal, chunk=10**6):
    frontend = Frontend(montage)
    windows = [w for k in range(0, signal.shape[1], chunk) for w in frontend.push(signal[:, k : k + chunk])]
    return np.hstack([window.signal for window in windows[11::4]])


def spliced_everywhere_in_a_hop(rate_hz):
    return np.arange(3 * rate_hz, (SECONDS - 1) * rate_hz, rate_hz // 2 + 1)


@pytest.mark.parametrize(("rate_hz", "mains_hz"), [(128, 50), (200, 60), (250, 60), (256, 50), (256, 60), (1000, 50)])
def test_the_clicks_are_taken_out(rate_hz, mains_hz, monkeypatch):
    montage = Montage(MUSE, rate_hz)
    eeg = simulated("a", SECONDS, montage=montage) + 40_000
    spliced = eeg + hum(rate_hz, mains_hz, spliced_everywhere_in_a_hop(rate_hz))
    mended = filtered(montage, spliced) - filtered(montage, eeg)
    monkeypatch.setattr("eegauthd.dsp.frontend.MOST_ELECTRODES", 0)
    clicks = filtered(montage, spliced) - filtered(montage, eeg)
    assert mended.var() < 0.05 * clicks.var()


def test_steady_hum_is_left_to_the_filter(monkeypatch):
    montage = Montage(MUSE, 256)
    humming = simulated("a", SECONDS, montage=montage) + 10 * hum(256, 50, [])
    watched = filtered(montage, humming)
    monkeypatch.setattr("eegauthd.dsp.frontend.MOST_ELECTRODES", 0)
    assert np.array_equal(watched, filtered(montage, humming))


@pytest.mark.parametrize("chunk", [7, 62, 333])
def test_the_result_does_not_depend_on_the_chunks_even_as_electrodes_fail(chunk):
    montage = Montage(MUSE, 250)
    worn = simulated("a", SECONDS, montage=montage) + hum(250, 50, spliced_everywhere_in_a_hop(250))
    worn[3, 2000:3000], worn[1, 5000:5400] = np.nan, 0
    assert filtered(montage, worn, chunk) == pytest.approx(filtered(montage, worn), abs=1e-3)
