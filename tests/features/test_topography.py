import numpy as np
import pytest

from eegauthd.features import covariance, psd
from eegauthd.features.topography import cosines, topography

COUNT = 8


def head(person, seed):
    """Spectra of a minute of sources that each have a place and a colour of their own."""
    own, noise = np.random.default_rng(person), np.random.default_rng([person, seed])
    places, colours = own.normal(size=(COUNT, 3 * COUNT)), own.lognormal(0, 1, (3 * COUNT, 11)).repeat(4, axis=1)
    return places @ (colours * noise.normal(size=(120, 3 * COUNT, 88)).view(complex))


def of(spectra):
    return topography(covariance.half_band_covariances(spectra).mean(axis=0, keepdims=True))


def test_half_bands_add_up_to_whole_bands_of_unit_local_power():
    spectra = head(0, 0)[:3]
    whole = covariance.whole_bands(covariance.half_band_covariances(spectra))
    for band, (low, high) in enumerate(psd.BANDS_HZ):
        part = spectra[..., low:high]
        local = np.mean(np.sum(np.abs(part - part.mean(axis=1, keepdims=True)) ** 2, axis=2), axis=1)
        assert np.allclose(whole[:, band], (part @ part.conj().swapaxes(1, 2)).real / local[:, None, None])


@pytest.mark.parametrize("dead", [[], [0], [2, 7]])
def test_packed_covariances_give_back_those_of_the_usable_electrodes(dead):
    matrices, kept = covariance.half_band_covariances(head(0, 0)[:3]), ~np.isin(np.arange(COUNT), dead)
    unpacked = covariance.packed(matrices).take(covariance.unpacking(kept), axis=1)
    assert np.allclose(unpacked, matrices[:, :, kept][..., kept])


def test_an_amplifier_that_all_share_does_not_make_strangers_alike():
    rng = np.random.default_rng(0)
    mixing = rng.lognormal(0, 0.5, (COUNT, 1)) * np.eye(COUNT) + 3 * rng.dirichlet(np.ones(COUNT))
    response = np.arange(1, 45) ** -0.8

    def worn(person, seed):
        return of(mixing @ head(person, seed) * response)

    assert cosines(worn(0, 0), worn(0, 1)).min() > 0.9
    assert np.abs([cosines(worn(0, 0), worn(other, 1))[0, :3] for other in range(1, 9)]).max() < 0.3


def test_the_frequency_response_of_the_amplifier_hardly_matters():
    assert cosines(of(head(0, 0)), of(head(0, 0) * np.arange(1, 45) ** -0.8))[0, :3].min() > 0.9


def test_a_signal_with_one_pattern_in_all_bands_is_like_nobody():
    nothing = topography(np.tile(np.eye(COUNT), (1, covariance.N_HALF_BANDS, 1, 1)))
    assert np.abs(cosines(nothing, of(head(0, 0)))).max() < 1e-3
