import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegauthd.decision.presets import PRESETS
from eegauthd.dsp.frontend import Frontend
from eegauthd.engine import Engine, decide, score_whole
from eegauthd.errors import Refusal
from eegauthd.headsets.layout import Montage
from eegauthd.headsets.profiles import shipped
from eegauthd.recognition.contact import detached
from eegauthd.recognition.gallery import Gallery
from eegauthd.recognition.guide import review
from eegauthd.recognition.loading import load_model
from tests.support.signals import EPOC, decisions, gallery_of, joined, montage_of, simulated, sitting_of

RNG = np.random.default_rng(0)
CYTON = montage_of("openbci-cyton")


@pytest.fixture(scope="module")
def gallery(model):
    return gallery_of(model, a=simulated("a", 60, 0), b=simulated("b", 60, 0))


@pytest.fixture(scope="module")
def eventful(model):
    x = joined(simulated("a", 9, 1, CYTON), simulated("c", 5, 1, CYTON))
    x[2, 1500:2000], x[:, 2700], x[5, 2900:2960] = 0, np.nan, np.nan
    gallery = gallery_of(model, CYTON, a=simulated("a", 60, 0, CYTON))
    return gallery, x, decisions(gallery, x, CYTON)


def states(found, start_s=0, stop_s=np.inf):
    return {decision.state for decision in found if start_s <= decision.t < stop_s}


def same(ours, theirs):
    assert [d.confidence for d in ours] == pytest.approx([d.confidence for d in theirs], abs=1e-4)
    return [d._replace(confidence=0) for d in ours] == [d._replace(confidence=0) for d in theirs]


@given(st.lists(st.integers(0, 3500), max_size=60))
def test_chunking_does_not_change_the_events(eventful, cuts):
    gallery, x, whole = eventful
    engine = Engine(CYTON, gallery, PRESETS["balanced"])
    assert "authenticated" in states(whole)
    assert same([d for chunk in np.split(x, sorted(cuts), axis=1) for d in engine.push(chunk)], whole)


def test_streams_that_are_batched_together_keep_their_own_trust(gallery):
    signals = [simulated(name, 8) for name in "abc"]
    engines = [Engine(EPOC, gallery, PRESETS["balanced"]) for _ in signals]
    windows = zip(*(engine.take(x) for engine, x in zip(engines, signals, strict=True)), strict=True)
    together = decide([pair for due in windows for pair in zip(engines, due, strict=True)])
    assert [d.identity for d in together[-3:]] == ["a", "b", None]
    assert all(same(together[k::3], decisions(gallery, x)) for k, x in enumerate(signals))


def test_a_change_of_wearer(gallery):
    found = decisions(gallery, joined(simulated("a", 15), simulated("c", 15), simulated("b", 15)))
    assert [{d.identity for d in found if at <= d.t <= at + 5} for at in (10, 19, 40)] == [{"a"}, {None}, {"b"}]
    assert states(found, 25, 30) == {"rejected"}
    assert [d.t for d in found[:3]] == [0.25, 0.5, 0.75]


@pytest.mark.parametrize(
    "montage",
    [*map(montage_of, shipped()), Montage(("F9", "FC1", "TP10", "PO5", "I1"), 300)],
    ids=[*shipped(), "no-profile"],
)
def test_every_montage_prefers_the_owner(model, montage):
    gallery = gallery_of(model, montage, a=simulated("a", 30, 0, montage))
    own, other = (score_whole(montage, gallery, [(simulated(name, 8, 1, montage), 0)])["a"] for name in "ac")
    assert own > max(0, other + 1)


@pytest.mark.parametrize("value", [np.nan, 0, 8400, np.inf])
def test_a_broken_signal_ends_trust_without_blaming_the_wearer(gallery, value):
    x = simulated("a", 35)
    x[:, 12 * 128 : 20 * 128] = value
    found = decisions(gallery, x)
    assert states(found, 11, 12) == states(found, 30) == {"authenticated"}
    assert states(found, 15, 20) == {"poor_signal"}
    assert "rejected" not in states(found)


def test_dead_electrodes_are_named_and_the_owner_stays(gallery):
    x = simulated("a", 15)
    x[[0, 7, 13]] = 0
    last = decisions(gallery, x)[-1]
    assert (last.identity, last.usable, last.total, last.repaired) == ("a", 11, 14, ("AF3", "FC6", "O2"))


def test_a_blink_and_then_a_loud_burst_of_noise_seldom_end_trust(gallery):
    def dropped(seed):
        x = simulated("a", 25)
        x[:4, 1280:1330] += 300 * np.hanning(50)
        x[:, 1900:2100] += np.random.default_rng(seed).normal(0, 60, (14, 200))
        return states(decisions(gallery, x), 8) != {"authenticated"}

    assert sum(map(dropped, range(40))) <= 1


def test_artefacts_are_no_evidence_but_trust_runs_out(gallery):
    x, rng = simulated("a", 45), np.random.default_rng(0)
    x[:4, 1280:1330] += 300 * np.hanning(50)
    x[:, 1900:2100] += rng.normal(0, 60, (14, 200))
    x[:, 3200:] += 600 * np.sin(np.arange(2560) / 9 + rng.uniform(0, 6, (14, 1)))
    found = decisions(gallery, x)
    assert states(found, 8, 25) == {"authenticated"}
    assert states(found, 25.5 + PRESETS["balanced"].patience_s) == {"poor_signal"}


SECONDS = np.arange(30 * 128) / 128
NOT_EEG = {
    "white noise": RNG.normal(0, 10, (14, 3840)),
    "brown noise": RNG.normal(0, 4, (14, 3840)).cumsum(axis=1),
    "sines": 30 * np.sin(2 * np.pi * 10 * SECONDS + RNG.uniform(0, 6, (14, 1))),
    "sines in noise": 30 * np.sin(2 * np.pi * np.arange(5, 19)[:, None] * SECONDS) + RNG.normal(0, 3, (14, 3840)),
    "one electrode": np.tile(simulated("a", 30)[3], (14, 1)),
}


@pytest.mark.parametrize("kind", NOT_EEG)
def test_what_is_not_eeg_neither_authenticates_nor_enrols(gallery, kind):
    found = decisions(gallery, NOT_EEG[kind])
    assert "authenticated" not in states(found) and found[-1].reason == "unfamiliar_signal"
    with pytest.raises(Exception, match="does not look like EEG"):
        review("x", sitting_of(NOT_EEG[kind]), gallery, "test")


def test_twins_are_a_near_tie(model):
    twins = gallery_of(model, one=simulated("a", 60, 0), two=simulated("a", 60, 2))
    found = decisions(twins, simulated("a", 20))
    assert "authenticated" not in states(found) and found[-1].reason == "near_tie"


def test_a_large_gallery_finds_the_owner_through_its_shortlist(model):
    crowd = gallery_of(model, **{f"p{k}": simulated(f"p{k}", 20, 0) for k in range(20)})
    (probe,) = gallery_of(model, p13=simulated("p13", 12)).templates["p13"]
    assert len(crowd.candidates(probe)) == 4 and crowd.contenders(probe) == ["p13"]
    assert decisions(crowd, simulated("p13", 15))[-1].identity == "p13"
    assert "authenticated" not in states(decisions(crowd, simulated("c", 15)))


def test_one_persons_many_sittings_do_not_hide_a_rival_from_the_shortlist(model):
    crowd = gallery_of(model, twin=simulated("a", 20, 20), **{f"p{k}": simulated(f"p{k}", 20, 0) for k in range(6)})
    sittings = [gallery_of(model, a=simulated("a", 40, seed)).templates["a"][0] for seed in range(2, 10)]
    shortlisted, in_full = (Gallery(model, EPOC.channels, {**crowd.templates, "a": sittings}) for _ in range(2))
    in_full.shortlists = False
    assert shortlisted.shortlists and {"a", "twin"} <= set(shortlisted.contenders(sittings[0]))
    ours, theirs = (decisions(gallery, simulated("a", 15)) for gallery in (shortlisted, in_full))
    assert [(d.identity, d.reason) for d in ours] == [(d.identity, d.reason) for d in theirs]


def test_another_headset_is_no_rejection(model):
    from eegauthd.recognition.enrolment import Enrolment

    gallery = Gallery.of(model, CYTON.channels, [Enrolment("a", (sitting_of(simulated("a", 20)),))])
    assert decisions(gallery, simulated("a", 3, 1, CYTON), CYTON)[-1].reason == "other_headset"


def test_enrolment_warnings(gallery):
    assert "resembles a" in review("x", sitting_of(simulated("a", 30)), gallery, "test")[0]
    two_people = joined(simulated("c", 15), simulated("d", 15))
    assert "as two people would" in review("x", sitting_of(two_people), gallery, "test")[0]
    assert review("x", sitting_of(simulated("c", 30)), gallery, "test") == []


def with_noise_on(rows, signal):
    signal[rows] = np.random.default_rng(1).normal(0, 20, signal[rows].shape)
    return signal


def test_an_enrolment_with_half_its_electrodes_off_the_head_is_refused_by_name(gallery):
    with pytest.raises(Refusal, match="AF3, F3, F7, FC5, T7, P7, O1 carried only noise"):
        review("x", sitting_of(with_noise_on(slice(None, None, 2), simulated("c", 30))), gallery, "test")


def test_an_enrolment_does_without_a_few_electrodes_that_carry_noise(model, gallery):
    enrolment = with_noise_on([2, 9], simulated("c", 40, 0))
    assert "does without F3, T8" in review("x", sitting_of(enrolment), gallery, "test")[0]
    assert decisions(gallery_of(model, c=enrolment), simulated("c", 15))[-1].identity == "c"


def test_no_electrode_of_pure_noise_passes_for_a_good_one_by_chance():
    signal, noisy = simulated("c", 60), [1, 5, 8, 12]
    for seed in range(12):
        signal[noisy] = np.random.default_rng(seed).normal(0, 20, signal[noisy].shape)
        windows = [window for window in Frontend(EPOC).push(signal) if not window.problem][::2]
        assert np.flatnonzero(detached(windows)).tolist() == noisy


def test_three_electrodes_on_an_unseen_amplifier_stay_closed(model):
    montage = Montage(("C1", "C2", "C3", "C4"), 200)
    whole, damaged = simulated("a", 40, 0, montage), simulated("a", 40, 1, montage)
    damaged[1] = 0
    gallery = gallery_of(model, montage, a=whole)
    assert decisions(gallery, damaged, montage)[-1].reason == "bad_electrodes"
    with pytest.raises(Refusal, match=r"cannot keep strangers out.*refit C2"):
        review("a", sitting_of(damaged, montage), gallery, "test")


@pytest.mark.parametrize(
    ("version", "expected"),
    [
        (1, [9.6786, -2.7039]),
        (2, [20.2576, -2.1927]),
        (3, [4.2019, -8.1007]),
        (4, [12.0907, -2.147]),
        (5, [15.0206, -3.7972]),
        (6, [7.776, -2.8443]),
    ],
)
def test_a_model_file_of_each_format_scores_as_it_did_and_still_authenticates(version, expected):
    montage = montage_of("emotiv-insight")
    model = load_model(Path(__file__).parents[1] / f"fixtures/model-{version}/simulated.onnx")
    assert (model.card.format, model.card.margins.unseen, model.card.margins.least_on_a_cap) == (version, 2, 0.5)
    gallery = gallery_of(model, montage, a=simulated("a", 40, 0, montage))
    scores = [score_whole(montage, gallery, [(simulated(name, 8, 1, montage), 0)])["a"] for name in "ac"]
    assert scores == pytest.approx(expected, abs=1e-3)
    found = decisions(gallery, joined(simulated("a", 20, 1, montage), simulated("c", 20, 1, montage)), montage)
    assert states(found, 6, 20) == {"authenticated"} and "authenticated" not in states(found, 30)


def test_the_daemon_imports_nothing_heavy():
    heavy = {"torch", "mne", "matplotlib", "sklearn", "scipy"}
    code = f"import sys, eegauthd.service.daemon, eegauthd.sources.lsl; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_signal_that_is_never_calm_enrols_nobody():
    sway = 350 * np.sin(2 * np.pi * 4 * SECONDS + np.arange(14)[:, None])
    assert sitting_of(simulated("a", 30) + sway * (SECONDS > 5)).clean_s > 25
    with pytest.raises(Refusal, match="too little clean signal"):
        sitting_of(simulated("a", 30) + sway)
