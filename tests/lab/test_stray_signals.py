import numpy as np
import pytest

from eegauthd.features.psd import spectrum
from eegauthd.lab.data.stray_signals import Pulses, stray_pattern

PATTERN = np.array([[1], [-2]], np.float32) * np.ones(44, np.float32)


@pytest.mark.parametrize("regular", [False, True])
@pytest.mark.parametrize("rate_hz", [0.75, 3])
def test_pulses_keep_their_pattern_and_their_power_at_any_rate(regular, rate_hz):
    rng = np.random.default_rng(0)
    spectra = np.concatenate([Pulses(PATTERN, rate_hz, regular).spectra(40, rng) for _ in range(100)])
    assert np.allclose(spectra[:, 1], -2 * spectra[:, 0])
    # Steady noise of this pattern has a power of 2, and the window's taper lets 11/16 of it through.
    assert np.mean(np.abs(spectra[:, 0, 5:]) ** 2) == pytest.approx(2 * 11 / 16, rel=0.1)


def test_beats_vary_between_windows_as_those_made_on_samples_do():
    rng, rate_hz = np.random.default_rng(0), 1.6
    windows = np.zeros((2000, 1, 128))
    for window in windows:
        period = 128 / (rate_hz * rng.lognormal(0, 0.1))
        window[0, np.arange(rng.uniform(0, period), 128, period).astype(int)] = 1
    on_samples = spectrum(windows)
    on_spectra = np.concatenate([Pulses(PATTERN, rate_hz, True).spectra(20, rng) for _ in range(100)])
    real, simulated = ((np.abs(spectra[:, 0, 8:40]) ** 2).mean(axis=1) for spectra in (on_samples, on_spectra))
    assert simulated.std() / simulated.mean() == pytest.approx(real.std() / real.mean(), abs=0.03)


@pytest.mark.parametrize(("share", "reached"), [(0, 6), (1, 1)])
def test_a_source_reaches_one_electrode_or_all_and_has_one_spectrum(share, reached):
    for seed in range(20):
        pattern = stray_pattern(6, share, np.random.default_rng(seed))
        assert pattern.any(axis=1).sum() == reached and np.linalg.matrix_rank(pattern) == 1
