from dataclasses import replace

import numpy as np
import pytest

from eegauthd.decision.presets import PRESETS
from eegauthd.dsp.frontend import Frontend
from eegauthd.features.vector import layout_for
from eegauthd.recognition.enrolment import Enrolment
from eegauthd.recognition.gallery import Gallery
from eegauthd.recognition.guide import review
from eegauthd.recognition.shared_flaws import SharedFlaws, margin_on_another_day
from eegauthd.recognition.spectral_lines import Lines, lines_in
from eegauthd.recognition.vetting import objection
from tests.support.margins import own_scores
from tests.support.signals import EPOC, gallery_of, real, simulated, sitting_of

PATTERN = np.linspace(-1, 1, 14)[np.random.default_rng(0).permutation(14), None]


def tone(hz, seconds=60, rate_hz=128, uv=8):
    return PATTERN * uv * np.sin(2 * np.pi * hz * np.arange(seconds * rate_hz) / rate_hz)


def lines(signal, montage=EPOC):
    windows = [window for window in Frontend(montage).push(signal) if not window.problem]
    return lines_in(windows[::2], np.arange(len(signal)))


@pytest.mark.parametrize("hz", [3.1, 10.3, 14, 39.5])
@pytest.mark.parametrize("seconds", [20, 60, 150])
def test_a_tone_is_found_at_any_frequency(hz, seconds):
    found = lines(simulated("a", seconds) + tone(hz, seconds))
    assert found.matters and found.hz == pytest.approx(hz, abs=0.06)


def test_a_tone_is_found_at_a_rate_that_a_hop_does_not_divide_and_across_a_gap():
    montage = replace(EPOC, rate_hz=250)
    signal = simulated("a", 60, montage=montage) + tone(10.3, rate_hz=250)
    signal[:, 5000:5600] = np.nan
    assert lines(signal, montage).hz == pytest.approx(10.3, abs=0.03)


def test_an_enrolment_is_searched_for_a_tone_whose_pitch_wanders(model):
    hz = 10 + 0.25 * np.sin(np.linspace(0, np.pi, 60 * 128) - np.pi / 2)
    worn = simulated("a", 60) + PATTERN * 8 * np.sin(2 * np.pi * np.cumsum(hz) / 128)
    (template,) = gallery_of(model, a=worn).templates["a"]
    assert not lines(worn).matters
    assert template.stray.lines.matters and template.stray.lines.hz == pytest.approx(10, abs=0.3)


def test_a_train_of_pulses_earns_more_than_a_tone():
    pulses = PATTERN * 80 * (np.arange(60 * 128) % 107 == 0)
    assert lines(simulated("a", 60) + pulses).margin > 2.5 > 1.6 > lines(simulated("a", 60) + tone(10.3)).margin


def test_a_loud_and_narrow_rhythm_is_no_line():
    hz = np.fft.rfftfreq(60 * 128, 1 / 128)
    rhythm = np.fft.irfft(np.fft.rfft(np.random.default_rng(0).normal(size=60 * 128)) * (np.abs(hz - 10) < 0.4))
    assert lines(simulated("a", 60) + PATTERN * 30 * rhythm / rhythm.std()).margin == 0


@pytest.mark.parametrize("person", ["e01", "e02", "e05", "e06"])
def test_real_eeg_has_no_lines(data, model, person):
    (template,) = gallery_of(model, a=real(data, f"epoc/{person}.edf", 20, 60)).templates["a"]
    assert template.stray.lines.margin == 0


def test_a_few_seconds_are_not_searched():
    assert lines(simulated("a", 6) + tone(10.3, 6)) == Lines()


# A known headset, then unseen ones. These four electrodes earn no other margin, which would hide a part of this one.
@pytest.mark.parametrize(("electrodes", "in_tracking"), [(slice(None), 3), (slice(1, None), 0.9), (slice(2, 6), 1.8)])
def test_lines_lower_the_scores_of_verification_and_tracking(data, model, monkeypatch, electrodes, in_tracking):
    montage = replace(EPOC, channels=EPOC.channels[electrodes])

    def scores(found):
        monkeypatch.setattr("eegauthd.recognition.stray_sources.lines_in", lambda *_: found)
        return own_scores(model, real(data, "epoc/e01.edf", 20, 60)[electrodes], montage)

    assert scores(Lines()) - scores(Lines(10, 1, 1)) == pytest.approx([3, in_tracking], abs=0.01)


def test_a_sitting_with_a_tone_in_the_alpha_band_earns_a_warning_and_is_not_learnt(model):
    sound, buzzing = sitting_of(simulated("a", 60)), sitting_of(simulated("a", 60) + tone(10.3))
    enrolment, nobody = Enrolment("a", (sound,)), Gallery(model, EPOC.channels, {})
    assert any("interference near 10 Hz" in line for line in review("a", buzzing, nobody, "the test"))
    assert not any("interference" in line for line in review("a", sound, nobody, "the test"))
    everyone = Gallery.of(model, EPOC.channels, [enrolment])
    why = objection(replace(buzzing, origin="login"), enrolment, everyone, PRESETS["balanced"])
    assert why == "the signal holds a tone of interference"


def test_lines_in_one_of_two_sittings_count_half_on_another_day(model):
    (template,) = gallery_of(model, a=simulated("a", 30)).templates["a"]
    sound = SharedFlaws.of(layout_for(EPOC.channels), template)
    buzzing = sound._replace(lines=Lines(10, 1, 1))
    margins = [margin_on_another_day(sittings) for sittings in ([sound], [sound, buzzing], [buzzing, buzzing])]
    assert np.diff(margins) == pytest.approx([1.5, 1.5])


def test_a_sitting_with_lines_does_not_raise_the_bar_for_a_sound_one(model):
    today, other = (gallery_of(model, a=simulated(name, 30, 0)).templates["a"][0] for name in "ab")
    (probe,) = gallery_of(model, a=simulated("a", 10, 1)).templates["a"]

    def score(*sittings):
        return Gallery(model, EPOC.channels, {"a": list(sittings)}).verify([probe], ["a"])[0]["a"]

    def buzzing(template):
        return replace(template, stray=template.stray._replace(lines=Lines(10, 1, 1)))

    assert score(today, buzzing(other)) == pytest.approx(score(today, other), abs=0.2)
    assert score(buzzing(today), other) == pytest.approx(score(today, other) - 3, abs=0.2)
