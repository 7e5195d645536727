import numpy as np
import pytest

from eegauthd.features.vector import FeatureLayout
from eegauthd.lab.data.corpus import Day
from eegauthd.lab.data.flaws import ALL_FLAWS, COMMON_FLAWS, draw_flaws
from eegauthd.lab.data.stretches import Headset
from tests.support.signals import EPOC

FOUR = EPOC.channels[:4]


def spectra(count, seed=0):
    return np.random.default_rng(seed).standard_normal((50, count, 88), np.float32).view(np.complex64)


@pytest.mark.parametrize("channels", [FOUR, EPOC.channels])
@pytest.mark.parametrize("catalogue", [COMMON_FLAWS, ALL_FLAWS])
def test_flaws_change_the_signal_and_leave_no_electrode_dead(catalogue, channels):
    sound, changed = spectra(len(channels)), []
    for seed in range(200):
        rng = np.random.default_rng(seed)
        flawed = draw_flaws(catalogue, channels, 1, rng)(sound, rng)
        assert flawed.dtype == np.complex64 and flawed.shape == sound.shape
        assert np.abs(flawed[..., 4:14]).mean(axis=(0, 2)).min() > 0.01
        changed.append(not np.allclose(flawed, sound))
    assert np.mean(changed) > 0.95  # Two flaws can undo each other.


def test_all_that_a_flaw_adds_is_in_proportion_to_the_eeg():
    def added(level, seed):
        rng = np.random.default_rng(seed)
        return draw_flaws(ALL_FLAWS, FOUR, level, rng)(0 * spectra(4), rng)

    assert sum(added(1, seed).any() for seed in range(80)) > 40
    assert all(np.allclose(10 * added(1, seed), added(10, seed), atol=1e-3) for seed in range(80))


def test_a_headsets_flaws_are_the_same_in_every_template_and_probe():
    sound = Headset(FeatureLayout(FOUR), [0, 1, 2, 3], np.ones(4, bool), False, None, 1)
    flawed = sound.with_flaws(ALL_FLAWS, np.random.default_rng(0))
    day = Day(spectra(4), np.arange(50) / 2, np.zeros(50, bool))
    before, probe, template = (
        headset.record(day, None, for_template, np.random.default_rng(1)).vectors
        for headset, for_template in ((sound, False), (flawed, False), (flawed, True))
    )
    assert np.array_equal(probe, template) and not np.allclose(probe, before, atol=0.1)
