"""A headset that has come off, and sends noise of an ordinary size."""

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from eegauthd.dsp.frontend import Frontend
from eegauthd.features.vector import layout_for
from eegauthd.lab.evaluation.sittings import days_of
from eegauthd.recognition.off_the_head import NoiseWatch
from eegauthd.recordings.datasets import find
from tests.support.people import OWNER
from tests.support.signals import EPOC, gallery_of, real
from tools.artefacts import blinks, chewing, sip, tension
from tools.removals import trusted_after_s

CLENCH = sosfilt(butter(4, 20, "highpass", fs=128, output="sos"), 1.5 * tension(30))


@pytest.fixture(scope="module")
def wearers(data, model):
    entries = find(data / "eeg")
    days = {name: days_of([e for e in entries if e.person == name])[0] for name in ("e01", "m106")}
    return {name: (day.gallery(model), day) for name, day in days.items()}


@pytest.mark.parametrize(
    ("wearer", "noise", "size_uv", "most_s"),
    [
        ("e01", "white", 60, 3.5),
        ("e01", "a floating reference", 120, 3.5),
        ("m106", "white", 60, 4),
        ("m106", "pink", 30, 3.5),
        ("m106", "a floating reference", 120, 3.5),
        ("m106", "white", 15, 7),
    ],
)
def test_noise_does_not_hold_trust_for_the_whole_patience(wearers, wearer, noise, size_uv, most_s):
    assert trusted_after_s(*wearers[wearer], noise, size_uv) <= most_s


def alarms_s(montage, signal, usual):
    watch = NoiseWatch(layout_for(montage.channels))
    windows = [window for window in Frontend(montage).push(signal) if window.problem in (None, "artefact")]
    return [window.t for window in windows if watch.hear(window) and watch.finds_only_noise(usual)]


@pytest.mark.parametrize("artefact", [blinks(30), chewing(30), 0.3 * chewing(30), np.tile(sip(5), 6), CLENCH])
def test_everyday_artefacts_are_not_noise(data, model, artefact):
    (usual,) = gallery_of(model, owner=real(data, OWNER, 40, 30)).templates["owner"]
    assert alarms_s(EPOC, real(data, OWNER, 72, 30) + artefact, usual.mean) == []


def test_a_whole_sitting_on_a_muse_is_not_noise(wearers):
    gallery, day = wearers["m106"]
    ((usual,),) = gallery.templates.values()
    assert alarms_s(day.montage, day.worn(), usual.mean) == []


def test_noise_that_is_like_the_wearer_in_its_spectrum_must_last_longer(wearers):
    gallery, day = wearers["m106"]
    ((usual,),) = gallery.templates.values()
    spectrum = np.fft.rfft(day.cut(30, 20))
    scrambled = np.fft.irfft(spectrum * np.exp(2j * np.pi * np.random.default_rng(0).random(spectrum.shape)))
    assert 6.5 <= alarms_s(day.montage, scrambled, usual.mean)[0] <= 8
