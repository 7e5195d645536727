import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, signal

from eegauthd.dsp.filters import BandPass, design
from eegauthd.dsp.frontend import Frontend
from eegauthd.dsp.resample import HALF_TAPS
from eegauthd.dsp.ring import Ring
from eegauthd.dsp.windows import running_maximum, tukey
from eegauthd.headsets.layout import Montage

FOUR = ("Fz", "Cz", "Pz", "Oz")


@given(st.lists(st.integers(0, 40), min_size=1, max_size=20))
def test_ring_holds_the_newest_samples(sizes):
    ring, everything = Ring(1, 16), np.arange(1.0, sum(sizes) + 1)[None]
    for chunk in np.split(everything, np.cumsum(sizes), axis=1):
        ring.write(chunk)
    assert np.array_equal(ring.latest(16), np.hstack([np.zeros((1, 16)), everything])[:, -16:])


@pytest.mark.parametrize("rate_hz", [100, 128, 499.83, 2048, 16384])
def test_the_band_pass_is_scipys_butterworth_and_elliptic(rate_hz):
    high_pass = signal.butter(2, 1, "highpass", fs=rate_hz, output="sos")
    theirs = np.vstack([high_pass, signal.ellip(10, 0.05, 70, 43, fs=rate_hz, output="sos")])
    x = np.random.default_rng(0).normal(4200, 20, (2, round(3 * rate_hz)))
    assert np.allclose(BandPass(2, rate_hz)(x), signal.sosfilt(theirs, x - x[:, :1]), atol=1e-4)


def test_the_taper_and_the_running_maximum_are_scipys():
    assert np.allclose(tukey(128, 0.4), signal.get_window(("tukey", 0.4), 128))
    x = np.random.default_rng(0).normal(size=(3, 200))
    assert np.array_equal(running_maximum(x, 37), ndimage.maximum_filter1d(x, 37)[:, 18:-18])


@given(st.lists(st.integers(0, 500), max_size=8))
def test_chunked_band_pass_is_scipy_in_one_go(cuts):
    x = np.random.default_rng(0).normal(4200, 20, (3, 500))
    band_pass = BandPass(3, 250)
    ours = np.hstack([band_pass(chunk) for chunk in np.split(x, sorted(cuts), axis=1)])
    assert np.allclose(ours, signal.sosfilt(design(250), x - x[:, :1]), atol=1e-6)


@pytest.mark.parametrize("rate_hz", [100, 125, 128, 160, 200, 250, 256, 499.83, 500, 2048])
def test_resampled_tones_have_the_right_amplitude_and_phase(rate_hz):
    tones_hz = np.array([[3], [10], [25], [38]])
    x = 7000 + 20 * np.sin(2 * np.pi * tones_hz * np.arange(int(8 * rate_hz) + 1) / rate_hz)
    window = Frontend(Montage(FOUR, rate_hz)).push(x)[-1]
    response = signal.sosfreqz(design(rate_hz), tones_hz[:, 0], fs=rate_hz)[1][:, None]
    seconds = 7 + np.arange(128) / 128 - (0 if rate_hz == 128 else HALF_TAPS / rate_hz)
    assert np.allclose(window.signal, 20 * np.imag(response * np.exp(2j * np.pi * tones_hz * seconds)), atol=0.4)


@pytest.mark.parametrize("tone_hz", [50, 60, 125])
def test_mains_and_the_impedance_tone_do_not_fold_into_the_band(tone_hz):
    x = np.tile(3000 * np.sin(2 * np.pi * tone_hz * np.arange(4000) / 500 + 1), (4, 1))
    assert np.abs(Frontend(Montage(FOUR, 500)).push(x)[-1].signal).max() < 1.5
