from unittest import mock

import numpy as np
import pytest
from scipy import signal

from eegauthd.features import connectivity, hilbert, psd, univariate
from eegauthd.features.coherence import correlation_and_difference
from eegauthd.features.mesh import mesh_cells, meshes
from eegauthd.features.plv import band_phase_locking
from eegauthd.features.vector import layout_for
from tests.support.signals import EPOC, montage_of

NOISE = np.random.default_rng(0).normal(0, 10, (4, 1280))
SECONDS = np.arange(640) / 128


def tone(hz, phase=0):
    return np.sin(2 * np.pi * hz * SECONDS + phase)


def test_psd_is_scipys_periodogram():
    theirs = signal.periodogram(NOISE[:, :128], 128, ("tukey", 0.5), detrend=False)[1]
    assert np.allclose(np.abs(psd.spectrum(NOISE[:, :128]))[:, 1:] ** 2, theirs[:, 1:44], rtol=1e-5)
    assert np.allclose(psd.log_power(psd.spectrum(NOISE[:, :128]))[:, 0], np.log(theirs[:, 2:4].mean(1) + psd.FLOOR))


@pytest.mark.parametrize("band", range(5))
def test_matrix_kernels_equal_a_plain_loop_over_pairs(band):
    spectra = psd.spectrum(NOISE[:, :128] + NOISE[0, :128])
    low, high = psd.BANDS_HZ[band]
    waves = np.fft.ifft(spectra * ((np.arange(44) >= low) & (np.arange(44) < high)), 128)
    plv = [[abs(np.mean(np.exp(1j * (np.angle(a) - np.angle(b))[::4]))) for b in waves] for a in waves]
    first, second = np.triu_indices(4, 1)
    assert np.allclose(band_phase_locking(spectra, first, second)[band], np.array(plv)[first, second], atol=1e-5)
    correlation, difference = correlation_and_difference(spectra, first, second)
    assert np.allclose(correlation[band], np.corrcoef(waves.real)[first, second], atol=1e-5)
    assert np.allclose(difference[band], 128 * (np.abs(waves[first] - waves[second]) ** 2).sum(axis=1), rtol=1e-4)


def test_a_dense_cap_keeps_a_bounded_set_of_distinct_pairs():
    layout = layout_for(montage_of("cap-64").channels)
    assert len(set(zip(layout.first, layout.second, strict=True))) == 180
    assert set(layout.first) | set(layout.second) == set(range(64))


def test_connectivity_of_known_signals():
    x = np.array([tone(20), tone(20, 1), tone(27)])[:, :128]
    assert np.allclose(connectivity.correlation(x), np.corrcoef(x), atol=1e-6)
    assert connectivity.phase_synchronisation(x)[0] == pytest.approx([1, 1, 0], abs=0.02)
    assert connectivity.plv_graph(x)[0] == pytest.approx([0, 1, 0], abs=1e-5)
    assert np.allclose(connectivity.analytic(tone(9)), signal.hilbert(tone(9)))


def test_coherence_is_scipys():
    theirs = signal.coherence(NOISE[0], NOISE[0] + NOISE[1], 128, nperseg=128, detrend=False)[1]
    assert np.allclose(
        connectivity.coherence(np.array([NOISE[0], NOISE[0] + NOISE[1]]), (4, 40))[:, 0, 1], theirs[4:40]
    )


def test_burg_recovers_an_autoregression():
    truth = [-0.9, 0.5, -0.2, 0.1]
    assert univariate.burg(signal.lfilter([1], [1, *truth], NOISE.ravel())) == pytest.approx(truth, abs=0.04)


def test_fuzzy_entropy_follows_its_definition():
    x = NOISE[0, :40] / NOISE[0, :40].std()

    def similarity(length):
        parts = [x[k : k + length] - x[k : k + length].mean() for k in range(38)]
        return sum(np.exp(-(np.abs(a - b).max() ** 2) / 0.2) for a in parts for b in parts if a is not b)

    assert univariate.fuzzy_entropy(x[None])[0] == pytest.approx(np.log(similarity(2) / similarity(3)), rel=1e-3)


@pytest.mark.parametrize(("octave", "hz"), list(enumerate([6, 12, 24, 48])))
def test_a_tone_lands_in_its_octave(octave, hz):
    assert univariate.wavelet_energy(tone(hz)).argmax() == octave
    assert univariate.band_power(tone(hz), univariate.OCTAVES_HZ).argmax() == octave


@pytest.mark.filterwarnings("ignore")
def test_modes_agree_with_the_emd_package():
    with mock.patch("logging.config.dictConfig"):  # Importing it would switch every other logger off.
        import emd
    x = tone(30) + 2 * tone(4)
    ours = hilbert.modes(np.array([x, NOISE[0, :640]]))[:, 0]
    theirs = emd.sift.mask_sift(x, mask_freqs=np.array(hilbert.MASKS_HZ) / 128, max_imfs=5).T
    assert np.allclose(ours.sum(axis=0), x)
    for part in (slice(2), slice(2, 5)):  # A tone between two masks is shared by their modes.
        assert np.corrcoef(ours[part].sum(axis=0)[64:-64], theirs[part].sum(axis=0)[64:-64])[0, 1] > 0.97


def test_hilbert_spectrum_finds_two_tones():
    spectrum = hilbert.hilbert_spectrum((tone(21.5) + tone(4.5))[None])[0].sum(axis=1)
    assert (spectrum[:12].argmax(), 12 + spectrum[12:].argmax()) == (4, 21)


def test_mesh_keeps_the_layout_of_the_head():
    cap = montage_of("cap-64").channels
    cells = dict(zip(cap, mesh_cells(cap), strict=True))
    assert len(set(cells.values())) == 64
    assert cells["Cz"] == 40 and cells["Fpz"] // 9 == 0 and cells["C3"] % 9 < 4 < cells["C4"] % 9
    images = meshes(np.random.default_rng(0).normal(size=(1, 14, 256)), EPOC.channels)
    assert images.shape == (1, 2, 128, 9, 9) and np.count_nonzero(images[0, 0, 0]) == 14
