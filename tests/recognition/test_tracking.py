"""What keeps trust and what ends it, on real people."""

import gc
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from eegauthd.decision.presets import PRESETS
from eegauthd.dsp.frontend import Frontend
from eegauthd.engine import Engine
from eegauthd.features.vector import layout_for
from eegauthd.lab.evaluation.sittings import faded
from eegauthd.recognition.evidence import Comparator
from eegauthd.recognition.gallery import compare
from eegauthd.recognition.likeness import Likeness
from eegauthd.recognition.model import Model
from eegauthd.recognition.muscle import MuscleWatch
from eegauthd.recognition.recent import RecentSignal
from eegauthd.recordings.opening import open_recording
from eegauthd.service.handover import Handover
from eegauthd.sources.connection import Chunk
from tests.support.people import OWNER, STRANGER
from tests.support.signals import EPOC, decisions, gallery_of, joined, real, simulated
from tools.artefacts import blinks, chewing, sip, tension

RATE = 128


@pytest.fixture(scope="module")
def gallery(data, model):
    return gallery_of(model, owner=real(data, OWNER, 10, 60))


def trusted(found, start_s, stop_s=np.inf):
    return {decision.identity for decision in found if start_s <= decision.t < stop_s}


@pytest.mark.parametrize(("artefact", "seconds"), [(blinks, 40), (chewing, 12), (sip, 4)])
def test_everyday_artefacts_do_not_end_trust(data, gallery, artefact, seconds):
    worn = real(data, OWNER, 72, 80)
    worn[:, 25 * RATE : (25 + seconds) * RATE] += artefact(seconds)
    assert trusted(decisions(gallery, worn), 8) == {"owner"}


class Daisy:
    """An amplifier that the model has not seen, with its owner enrolled."""

    def __init__(self, data, model):
        recording = open_recording(data / "eeg/days11/g0-day1.edf.gz", None, 0, None)
        self.montage, self.rate = recording.layout.montage, round(recording.layout.montage.rate_hz)
        worn = recording.signal()
        self.gallery = gallery_of(model, self.montage, owner=worn[:, 10 * self.rate : 70 * self.rate])
        self.owner = worn[:, 72 * self.rate :][:, : 50 * self.rate]
        self.stranger = real(data, "days11/g1-day3.edf.gz", 72, 40)

    def decisions(self, worn, artefact, from_s):
        worn = worn.copy()
        span = worn[:, round(from_s * self.rate) :][:, : artefact.shape[1]]
        span += artefact[: len(span), : span.shape[1]]
        return decisions(self.gallery, worn, self.montage)


@pytest.fixture(scope="module")
def daisy(data, model):
    return Daisy(data, model)


@pytest.mark.parametrize("muscle", [chewing(12), 0.3 * chewing(12), tension(1.5)], ids=["hard", "light", "burst"])
def test_muscle_does_not_end_trust_on_an_unseen_amplifier(daisy, muscle):
    assert trusted(daisy.decisions(daisy.owner, muscle, 25), 8) == {"owner"}


def test_a_window_that_muscle_excuses_is_not_kept(daisy, monkeypatch):
    excused, kept, excuses, add = set(), set(), MuscleWatch.excuses, RecentSignal.add

    def noting_excuses(watch, window, *rest):
        if is_excused := excuses(watch, window, *rest):
            excused.add(window.t)
        return is_excused

    def noting_the_last_one(recent, *new):
        kept.update([recent.t] if recent.span_s else [])
        add(recent, *new)

    monkeypatch.setattr(MuscleWatch, "excuses", noting_excuses)
    monkeypatch.setattr(RecentSignal, "add", noting_the_last_one)
    daisy.decisions(daisy.owner, 0.3 * chewing(12), 25)
    assert excused and not excused & kept


def test_excuses_end_with_their_spell_and_return_only_after_calm(daisy):
    calm, chewed = (
        Frontend(daisy.montage).push(worn)[-1]
        for worn in (daisy.owner[:, :1000], daisy.owner[:, :1000] + 0.5 * chewing(8)[:11, :1000])
    )
    layout = layout_for(daisy.montage.channels)
    usual, vector = layout.extract(np.array([calm.signal, chewed.signal]))
    watch = MuscleWatch(layout, 1)

    def excused(t, after_calm_windows=0):
        for _ in range(after_calm_windows):
            watch.relax()
        return watch.excuses(chewed._replace(t=t), vector, usual)

    assert not watch.excuses(calm, usual, usual)
    assert [excused(0), excused(13), excused(14), excused(17, 5), excused(20, 5)] == [True, True, False, False, False]
    assert excused(24, 6)


@pytest.fixture
def cut_ends(monkeypatch):
    """The times up to which tracking has learnt."""
    cut, excerpt = [], RecentSignal.excerpt

    def noting_its_end(recent, seconds, lag_s, *rest):
        cut.append(recent.t - lag_s)
        return excerpt(recent, seconds, lag_s, *rest)

    monkeypatch.setattr(RecentSignal, "excerpt", noting_its_end)
    return cut


def test_a_stranger_who_starts_to_chew_before_trust_has_ended_is_not_learnt(daisy, cut_ends):
    daisy.decisions(joined(daisy.owner[:, : 30 * daisy.rate], daisy.stranger), 0.5 * chewing(40), 31.5)
    assert 10 < max(cut_ends) <= 30


@pytest.mark.parametrize(
    ("muscle", "within_s"),
    [(0.5 * chewing(40), PRESETS["balanced"].patience_s + 1), (0.5 * tension(40), 8)],
    ids=["chewing", "steady"],
)
def test_a_stranger_cannot_hide_behind_muscle(daisy, muscle, within_s):
    found = daisy.decisions(joined(daisy.owner[:, : 30 * daisy.rate], daisy.stranger), muscle, 30)
    assert trusted(found, 25, 30) == {"owner"} and trusted(found, 30 + within_s) == {None}


@pytest.mark.parametrize(("swap_s", "chewed_s"), [(40, 0), (41, 0), (42, 0), (43, 0), (30, 2), (30, 3), (30, 6)])
def test_estimated_scores_hide_no_change_of_wearer(data, model, gallery, monkeypatch, swap_s, chewed_s):
    """A model without a likeness has every probe compared in full. The two must end trust within one score."""
    owner = real(data, OWNER, 72, swap_s)
    if chewed_s:
        owner[:, -chewed_s * RATE :] += 0.3 * chewing(chewed_s)
    swapped = joined(owner, real(data, STRANGER, 75, 15))
    estimated = max(decision.t for decision in decisions(gallery, swapped) if decision.identity)
    monkeypatch.setattr(type(model), "likeness", Model.likeness)
    in_full = max(decision.t for decision in decisions(gallery, swapped) if decision.identity)
    assert swap_s < estimated <= in_full + 0.5 < swap_s + 5


@pytest.mark.parametrize("swap_s", [30, 33, 36, 39])
def test_a_stranger_whom_the_estimates_miss_is_not_learnt_and_soon_noticed(
    data, gallery, monkeypatch, cut_ends, swap_s
):
    monkeypatch.setattr(Likeness, "__call__", lambda likeness, probe: 0)
    found = decisions(gallery, joined(real(data, OWNER, 72, swap_s), real(data, STRANGER, 75, 25)))
    assert 15 < max(cut_ends) <= swap_s and trusted(found, swap_s + 16) == {None}


def test_the_likeness_falls_to_a_stranger_about_as_far_as_the_score(data, model, gallery):
    later = gallery_of(model, owner=real(data, OWNER, 72, 30), stranger=real(data, STRANGER, 72, 30))
    probes, (template,) = [theirs[0] for theirs in later.templates.values()], gallery.templates["owner"]
    scores = compare(model, EPOC.channels, probes, template).same_head
    likenesses = [model.likeness(EPOC.channels, template.usable, template)(probe) for probe in probes]
    assert np.diff(scores) < -5 and np.diff(likenesses) == pytest.approx(np.diff(scores), rel=0.25)


def test_a_probe_beyond_the_template_is_as_unlike_it_as_one_that_falls_short(data, model, gallery):
    (template,) = gallery.templates["owner"]
    (stranger,) = gallery_of(model, a=real(data, STRANGER, 72, 30)).templates["a"]
    likeness = model.likeness(EPOC.channels, template.usable, template)
    beyond = replace(stranger, mean=2 * template.mean - stranger.mean)
    assert likeness(beyond) == pytest.approx(likeness(stranger), abs=0.01)


def test_a_steady_wearer_is_compared_in_full_seldom_but_regularly(model, monkeypatch):
    gallery, calls, track = gallery_of(model, owner=simulated("owner", 60)), Counter(), type(model).track

    def counted(self, channels, usable, probes, template):
        calls[template] += 1
        return track(self, channels, usable, probes, template)

    monkeypatch.setattr(type(model), "track", counted)
    assert trusted(decisions(gallery, simulated("owner", 124, seed=2)), 5) == {"owner"}
    assert 10 <= calls.total() <= 30 and len(calls) <= 8, "of 240 probes and 30 excerpts"


def test_electrodes_that_come_and_go_leave_few_comparators_behind(data, model):
    def comparators():
        gc.collect()
        return sum(type(thing) is Comparator for thing in gc.get_objects())

    (enrolled,) = gallery_of(model, owner=real(data, OWNER, 10, 30)).templates["owner"]
    learnt, before = replace(enrolled, follows=enrolled), comparators()
    for dead in range(14):
        for template in (enrolled, learnt):
            compare(model, EPOC.channels, [replace(enrolled, usable=np.arange(14) != dead)], template)
    assert comparators() - before <= 6


@pytest.mark.parametrize("noise_uv", [0, 20, 80, 600])
def test_a_headset_in_the_air_ends_trust_at_once(data, gallery, noise_uv):
    air = np.random.default_rng(0).normal(0, noise_uv, (14, 10 * RATE))
    found = decisions(gallery, joined(real(data, OWNER, 72, 30), air))
    assert trusted(found, 25, 30) == {"owner"} and trusted(found, 34) == {None}
    assert found[-1].state == "poor_signal"


def test_a_lifted_reference_ends_trust_at_once(data, gallery):
    worn = real(data, OWNER, 72, 40)
    worn[:, 30 * RATE :] += np.random.default_rng(0).normal(0, 600, 10 * RATE)
    found = decisions(gallery, worn)
    assert trusted(found, 25, 30) == {"owner"} and trusted(found, 34) == {None}


def test_holes_use_up_patience_as_artefacts_do(data, gallery):
    engine, kept, lost = Engine(EPOC, gallery, PRESETS["balanced"]), RATE // 4, 3 * RATE // 4
    assert engine.push(real(data, OWNER, 72, 30))[-1].identity == "owner"
    stranger = real(data, STRANGER, 75, 30)
    each_second = [engine.push(stranger[:, k * RATE :][:, :kept], lost)[-1].identity for k in range(30)]
    assert each_second.index(None) <= PRESETS["balanced"].patience_s


def saturated(signal, *spans_s):
    for start_s, stop_s in spans_s:
        signal[:, round(start_s * RATE) : round(stop_s * RATE)] = 8000
    return signal


@pytest.mark.parametrize(
    ("spans_s", "ends_s"),
    [([(30, 31.25)], None), ([(30, 32)], 31.75), ([(30 + k, 30.25 + k) for k in range(9)], 33)],
    ids=["a knock", "too long for one", "again and again"],
)
@pytest.mark.parametrize("dead", [[], [3]])
def test_an_amplifier_may_saturate_for_a_moment(data, gallery, spans_s, ends_s, dead):
    worn = saturated(real(data, OWNER, 72, 45), *spans_s)
    worn[dead] = 0
    found = decisions(gallery, worn)
    assert next((decision.t for decision in found if decision.t > 25 and not decision.identity), None) == ends_s


def test_a_stranger_cannot_take_over_behind_a_knock(data, gallery):
    swapped = joined(real(data, OWNER, 72, 30), real(data, STRANGER, 75, 15))
    found = decisions(gallery, saturated(swapped, (30, 31.25)))
    assert trusted(found, 25, 32) == {"owner"} and trusted(found, 36) == {None}


@pytest.mark.parametrize(("file", "off_s"), [("epoc/e10.edf", 306), ("epoc/e75.edf", 306.5)])
def test_recordings_in_which_the_headset_is_taken_off(data, model, file, off_s):
    found = decisions(gallery_of(model, owner=real(data, file, 200, 60)), real(data, file, 270))
    assert trusted(found, 25, off_s - 270) == {"owner"} and trusted(found, off_s - 270 + 3) == {None}


@pytest.mark.parametrize("fade_s", [20, 60, 150])
def test_tracking_does_not_follow_a_fade_to_another_person(data, gallery, fade_s):
    fade = faded(real(data, OWNER, 72), real(data, STRANGER, 10, fade_s + 45), 30 * RATE, fade_s * RATE)
    found = decisions(gallery, fade)
    assert trusted(found, 25, 30) == {"owner"} and trusted(found, 30 + fade_s + 20) == {None}


def test_a_hand_over_lasts_through_a_change_of_state_and_ends_with_the_wearer(data, model):
    handover, worn = Handover("owner", EPOC, model), real(data, OWNER, 10, 280)
    learnt = 0
    while not handover.gallery:
        handover.learn(Chunk(worn[:, learnt : (learnt := learnt + RATE)]))
    engine = Engine(EPOC, handover.gallery, PRESETS["balanced"])
    windows = Engine(EPOC, handover.gallery, PRESETS["balanced"]).take(
        rest := joined(worn[:, learnt:], real(data, STRANGER, 75, 20))
    )
    lapsed_s = next(d.t for w, d in zip(windows, engine.push(rest), strict=True) if handover.has_lapsed(w, d))
    assert 0 < lapsed_s - (worn.shape[1] - learnt) / RATE < 8
