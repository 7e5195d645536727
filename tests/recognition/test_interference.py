from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import firwin, lfilter

from eegauthd.decision.presets import PRESETS
from eegauthd.recognition.enrolment import Enrolment
from eegauthd.recognition.gallery import Gallery
from eegauthd.recognition.guide import review
from eegauthd.recognition.spectral_lines import Lines
from eegauthd.recognition.vetting import objection
from tests.support.signals import EPOC, gallery_of, simulated, sitting_of

SECONDS = np.arange(30 * 128) / 128


def with_tone(hz, amplitude_uv):
    return simulated("a", 30) + amplitude_uv * np.linspace(0.5, 1.5, 14)[:, None] * np.sin(2 * np.pi * hz * SECONDS)


def margin_of(model, signal):
    gallery = gallery_of(model, a=signal)
    (template,) = gallery.templates["a"]
    return gallery.score([template])[0]["a"] - gallery.verify([template], ["a"])[0]["a"]


@pytest.mark.parametrize(("hz", "warned"), [(6, True), (18, True), (26, True), (42, True), (10, False)])
def test_a_peak_outside_the_alpha_band_is_named_at_enrolment_and_raises_the_margin(model, monkeypatch, hz, warned):
    monkeypatch.setattr("eegauthd.recognition.stray_sources.lines_in", lambda *_: Lines())  # as if its pitch wandered
    signal = with_tone(hz, 25)
    warnings = review("a", sitting_of(signal), Gallery(model, EPOC.channels, {}), "the test")
    assert any(f"interference near {hz} Hz" in warning for warning in warnings) == warned
    assert (margin_of(model, signal) > 3) == warned


@pytest.mark.parametrize("edges_hz", [(1, 20), (1, 30), (1, 35), (4, 60), (15, 50)])
def test_the_edge_of_a_senders_filter_is_no_tone_and_hides_none(model, edges_hz):
    def names_a_tone(signal):
        filtered = lfilter(firwin(257, edges_hz, pass_zero=False, fs=128), 1, signal - signal[:, :1])
        warnings = review("a", sitting_of(filtered), Gallery(model, EPOC.channels, {}), "the test")
        return any("interference" in warning for warning in warnings)

    assert not names_a_tone(with_tone(18, 0))
    assert names_a_tone(with_tone(18, 25))


def test_a_margin_never_puts_someone_else_ahead(model):
    gallery = gallery_of(model, a=with_tone(18, 25), b=simulated("a", 30))
    (probe,) = gallery.templates["a"]
    (plain,), (lowered,) = gallery.score([probe]), gallery.verify([probe], ["a", "b"])
    assert plain["a"] - lowered["a"] == pytest.approx(plain["b"] - lowered["b"]) and plain["a"] - lowered["a"] > 3


@pytest.mark.parametrize(("amplitude_uv", "why_not"), [(0, None), (25, "the signal holds a tone of interference")])
def test_a_sitting_with_a_tone_is_not_learnt(model, amplitude_uv, why_not):
    enrolment = Enrolment("a", (sitting_of(simulated("a", 30, 0)),))
    today = replace(sitting_of(with_tone(18, amplitude_uv)), origin="login")
    assert objection(today, enrolment, Gallery.of(model, EPOC.channels, [enrolment]), PRESETS["balanced"]) == why_not


def test_a_signal_without_a_tone_earns_no_warning(model):
    assert review("a", sitting_of(simulated("a", 30)), Gallery(model, EPOC.channels, {}), "the test") == []
