from dataclasses import replace

import numpy as np
import pytest

from eegauthd.decision.presets import PRESETS
from eegauthd.features.vector import layout_for
from eegauthd.headsets.layout import Montage
from eegauthd.recognition.drowning import Drowning
from eegauthd.recognition.enrolment import Enrolment
from eegauthd.recognition.gallery import Gallery, compare, same_head
from eegauthd.recognition.guide import review
from eegauthd.recognition.odd_electrodes import odd_electrodes
from eegauthd.recognition.vetting import objection
from eegauthd.recognition.white_noise import WhiteNoise
from tests.support.margins import own_scores
from tests.support.signals import EPOC, decisions, gallery_of, joined, simulated, sitting_of

FOUR = Montage(tuple(name for name in EPOC.channels if name in ("F3", "F4", "O1", "O2")), 128)
MUSE = Montage(("AF7", "AF8", "TP9", "TP10"), 256)


def worn(name, seconds=30, seed=1, montage=EPOC, noisy=(), bridged=(), flat=()):
    signal, row = simulated(name, seconds, seed, montage), montage.channels.index
    size_uv = 3 * np.diff(signal).std()
    for electrode in noisy:
        noise = np.random.default_rng([seed, ord(name), row(electrode)]).normal(0, size_uv, signal.shape[1] + 3)
        signal[row(electrode)] += np.convolve(noise, np.ones(4) / 2, "valid")
    if pair := list(map(row, bridged)):
        signal[pair] = 0.1 * signal[pair] + 0.9 * signal[pair].mean(axis=0)
    signal[list(map(row, flat))] = 0
    return signal


def template_of(model, signal, montage=EPOC):
    return gallery_of(model, montage, a=signal).templates["a"][0]


def left_out(model, signal, montage=EPOC):
    template = template_of(model, signal, montage)
    return set(np.array(montage.channels)[template.usable & ~model.comparable(montage.channels, template)])


def warnings_about(model, signal, montage=EPOC):
    return review("a", sitting_of(signal, montage), Gallery(model, montage.channels, {}), "the test")


@pytest.mark.parametrize("noisy", [(), ("F4",), ("O1", "T8")])
def test_noisy_electrodes_are_left_out_without_a_warning(model, noisy):
    assert left_out(model, worn("c", noisy=noisy)) == set(noisy)
    assert warnings_about(model, worn("c", noisy=noisy)) == []


def test_one_electrode_of_a_bridge_is_left_out_and_named(model):
    signal = worn("c", bridged=("AF3", "F3"))
    (electrode,), (warning,) = left_out(model, signal), warnings_about(model, signal)
    assert electrode in ("AF3", "F3") and f"at {electrode} is nearly that of a neighbour" in warning


def test_dead_and_odd_electrodes_together_are_at_most_a_quarter(model):
    signal = worn("c", noisy=("F4", "O1", "T8"), flat=("F7", "P8"))
    assert len(left_out(model, signal)) == 1
    assert any("closer match will be demanded" in warning for warning in warnings_about(model, signal))


def test_a_score_does_not_rest_on_an_electrode_that_is_left_out(model):
    template = template_of(model, worn("c", noisy=("F4",)))
    probe, layout = template_of(model, worn("d", noisy=("F4",))), layout_for(EPOC.channels)
    other = probe.mean.copy()
    other[: layout.size] += ~layout.usable_features(np.array(EPOC.channels) != "F4")
    probes = [probe, replace(probe, mean=other)]
    in_tracking = [same_head(model, EPOC.channels, one, template) for one in probes]
    for scores in (compare(model, EPOC.channels, probes, template).same_head, in_tracking):
        assert scores[0] == pytest.approx(scores[1], abs=1e-4)


@pytest.mark.parametrize("flaw", [{"noisy": ("F4",)}, {"bridged": ("AF3", "F3")}])
def test_the_owner_is_kept_on_a_flawed_headset_until_a_stranger_takes_it(model, flaw):
    gallery = gallery_of(model, a=worn("c", 60, 0, **flaw))
    log = decisions(gallery, joined(worn("c", 40, **flaw), worn("d", 15, **flaw)))
    assert all(decision.identity == "a" for decision in log if 10 <= decision.t <= 40)
    assert not any(decision.identity for decision in log if decision.t > 48)


@pytest.mark.parametrize(("flaw", "in_tracking"), [({"noisy": ("F4",)}, 0), ({"bridged": ("F3", "F4")}, 1.5)])
def test_four_electrodes_can_spare_none_so_the_bar_rises(model, monkeypatch, flaw, in_tracking):
    monkeypatch.setattr(Drowning, "margin", 0)
    monkeypatch.setattr(WhiteNoise, "margin", 0)
    signal = worn("c", montage=FOUR, **flaw)
    assert left_out(model, signal, FOUR) == set()
    assert any("noise or a bridge at F" in warning for warning in warnings_about(model, signal, FOUR))
    lowered = own_scores(model, signal, FOUR)
    monkeypatch.setattr("eegauthd.recognition.odd_electrodes._MARGIN", 0)
    assert own_scores(model, signal, FOUR) - lowered == pytest.approx([1.5, in_tracking])


def test_three_electrodes_cannot_show_a_noisy_one_so_the_bar_rises(model, monkeypatch):
    def score():
        gallery = gallery_of(model, MUSE, a=signal)
        return gallery.verify(gallery.templates["a"], ["a"])[0]["a"]

    signal = worn("c", montage=MUSE, flat=("AF7",))
    assert any("without AF7" in line and "closer match" in line for line in warnings_about(model, signal, MUSE))
    lowered = score()
    monkeypatch.setattr("eegauthd.recognition.odd_electrodes._MARGIN", 0)
    assert score() - lowered == pytest.approx(1.5)


def test_a_sitting_that_would_raise_the_bar_is_not_learnt(model):
    enrolment = Enrolment("a", (sitting_of(worn("c", seed=0)),))
    today = replace(sitting_of(worn("c", noisy=("F4", "O1", "T8"), flat=("F7", "P8"))), origin="login")
    why_not = objection(today, enrolment, Gallery.of(model, EPOC.channels, [enrolment]), PRESETS["balanced"])
    assert why_not == "too many electrodes were dead, noisy or bridged"


def test_a_dead_electrode_is_not_odd_although_its_repair_is_near_to_its_neighbours(model):
    odd = odd_electrodes(layout_for(EPOC.channels), template_of(model, worn("c", flat=("F3", "O1"))))
    assert (odd.bridged, odd.noisy, odd.spare) == ((), (), 1)
