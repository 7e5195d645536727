import numpy as np
import pytest
from scipy import signal

from eegauthd.errors import Refusal
from eegauthd.features import hilbert, univariate
from eegauthd.features.preprocessing import Preprocessing

NOISE = np.random.default_rng(0).normal(0, 10, (3, 10_000))


def tone(hz, rate_hz, seconds=5):
    """Sampled in the middle of each sample's interval, as the cosine transform takes it."""
    return np.sin(2 * np.pi * hz * (np.arange(round(seconds * rate_hz)) + 0.5) / rate_hz)


def test_the_band_pass_is_scipys_butterworth_run_both_ways():
    theirs = signal.sosfiltfilt(signal.butter(4, (4, 40), "bandpass", fs=1000, output="sos"), NOISE)
    ours = Preprocessing(rate_hz=1000, band_hz=(4, 40))(NOISE + 4200, 10)
    assert np.allclose(ours[:, 2000:-2000], theirs[:, 2000:-2000], atol=0.05)


@pytest.mark.parametrize("rate_hz", [125, 160, 500])
def test_any_rate_is_resampled_with_what_lies_above_the_daemons_band(rate_hz):
    ours = Preprocessing(rate_hz=160)(tone(52, rate_hz)[None] + 300, 5)[0]
    assert np.allclose(ours[80:-80], tone(52, 160)[80:-80], atol=0.03)
    assert hilbert.hilbert_spectrum(ours[None], 160)[0].sum(axis=1).argmax() == pytest.approx(52, abs=1)


def test_the_average_reference_removes_what_all_electrodes_share():
    settings = Preprocessing(rate_hz=128, average_reference=True)
    assert np.allclose(settings(NOISE[:, :640] + 50 * tone(10, 128), 5), settings(NOISE[:, :640], 5), atol=1e-3)


def test_a_band_beyond_the_rate_is_refused():
    with pytest.raises(Refusal, match="at most 64 Hz"):
        Preprocessing.parse({"rate_hz": 128, "band_hz": (4, 70)}, "m.onnx")


@pytest.mark.parametrize(("rate_hz", "samples", "tapered"), [(128, 1280, True), (160, 160, True), (128, 32, False)])
def test_density_is_scipys_welch(rate_hz, samples, tapered):
    x = NOISE[:, :samples]
    theirs = signal.welch(x, rate_hz, "hann" if tapered else "boxcar", min(rate_hz, samples), nfft=rate_hz)[1]
    assert np.allclose(univariate.density(x, rate_hz, tapered), theirs, rtol=1e-4, atol=1e-9)
