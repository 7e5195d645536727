import math

import pytest

from eegauthd.decision.presets import PRESETS
from eegauthd.decision.states import STATE_OF, Reason
from eegauthd.decision.throttle import Throttle
from eegauthd.decision.tracking import Continuity, Horizon
from eegauthd.decision.trust import Trust
from eegauthd.decision.verification import Match, verify
from tests.support.daemon import ROOT, SCHEMA

BALANCED = PRESETS["balanced"]


def match(score, latest=None, seconds=8, people=1, **rivals):
    return Match({"a": score, **rivals}, {"a": score if latest is None else latest, **rivals}, seconds, people)


def verified(**facts):
    return verify(match(**facts), BALANCED, was_rejected=False)


def tracked(scores, out_of_distribution=0, horizon=Horizon.RECENT, preset=BALANCED):
    """Who is trusted after each score, two a second. None is an artefact."""
    trust, identities = Trust(preset), []
    trust.verify(match(9))
    for score in scores:
        for hop in range(2):
            trust.tick()
            if score is None:
                trust.abstain(Reason.ARTEFACT)
            elif hop and trust.identity:
                trust.track(Continuity({Horizon.RECENT: 9, horizon: score}, out_of_distribution))
        identities.append(trust.identity)
    return identities


def test_a_steady_look_alike_never_adds_up_to_acceptance():
    trust = Trust(BALANCED)
    assert not any(trust.verify(match(BALANCED.accept - 0.1, seconds=30)).identity for _ in range(2000))
    assert trust.verify(match(BALANCED.accept)).identity == "a"


@pytest.mark.parametrize(
    ("earlier", "minutes", "rise", "accepted"),
    [(-4, 0.9, 0, True), (-4, 5, 1.5, False), (-4, 5, 1.7, True), (-4, 60, 2, True), (2, 5, 0, True)],
)
def test_the_bar_rises_while_a_rejected_wearer_sits_on(earlier, minutes, rise, accepted):
    trust = Trust(BALANCED)
    for _ in range(round(240 * minutes)):
        trust.tick()
        trust.verify(match(earlier, seconds=30))
    assert bool(trust.verify(match(BALANCED.accept + rise, seconds=30)).identity) == accepted
    trust.reset()
    assert trust.verify(match(BALANCED.accept)).identity == "a"


def test_no_score_is_needed_between_the_first_and_the_earliest_that_can_verify():
    trust = Trust(BALANCED)
    trust.reset(Reason.GATHERING_EVIDENCE)
    assert not trust.gather(1)
    first = trust.verify(match(9, seconds=1))
    assert trust.gather(2) and trust.verdict == first and not trust.gather(2.5)
    trust.abstain(Reason.BAD_ELECTRODES)
    assert not trust.gather(2)


def test_more_people_raise_the_bar():
    assert verified(score=BALANCED.accept + 2, people=3).identity == "a"
    assert not verified(score=BALANCED.accept + 2, people=100).identity


@pytest.mark.parametrize(
    "facts",
    [
        {"score": 1e9, "seconds": 1},
        {"score": math.nan},
        {"score": math.inf},
        {"score": 9, "latest": math.nan},
        {"score": 9, "latest": -2},
        {"score": 4, "b": 2.8},
        {"score": 12, "b": 10},
    ],
)
def test_a_moment_a_nan_a_wearer_who_has_left_or_a_near_tie_is_not_enough(facts):
    assert not verified(**facts).identity


def test_weak_evidence_is_gathered_for_longer_than_clear_evidence_against():
    reasons = [verified(score=score, seconds=seconds).reason for score, seconds in ((-5, 4), (0.5, 20), (0.5, 30))]
    assert reasons == [Reason.NO_MATCH, Reason.GATHERING_EVIDENCE, Reason.NO_MATCH]


def test_a_dip_is_forgiven_and_a_change_is_not():
    assert all(tracked([7] * 40 + [-1.5] * 8 + [7] * 10))
    assert all(tracked([7] * 40 + [-20] + [7] * 10))
    assert tracked([7] * 40 + [-6] * 4)[-1] is None
    assert tracked([7] * 40 + [math.nan] * 4)[-1] is None


def test_an_unseen_amplifier_demands_a_higher_score():
    look_alike = [7] * 80 + [-0.3] * 24
    assert tracked(look_alike, out_of_distribution=1)[-1] is None
    assert tracked(look_alike, out_of_distribution=0)[-1] == "a"


@pytest.mark.parametrize("horizon", [Horizon.EARLIER, Horizon.FIRST])
def test_matching_the_recent_signal_does_not_excuse_unlikeness_to_older_signal(horizon):
    assert tracked([7] * 10 + [-6] * 6, horizon=horizon)[-1] is None


def test_a_stranger_cannot_keep_trust_by_moving_between_clean_moments():
    assert tracked([7] * 40 + ([None] * 7 + [-1]) * 4)[-1] is None


@pytest.mark.parametrize("preset", PRESETS.values())
def test_artefacts_hold_trust_for_the_presets_patience_and_no_longer(preset):
    held = tracked([7] * 40 + [None] * 60, preset=preset)[40:]
    assert held.count("a") / 2 == pytest.approx(preset.patience_s, abs=0.5)


def test_someone_enrolled_who_matches_better_ends_trust():
    trust = Trust(BALANCED)
    trust.verify(match(9))
    same = Continuity({Horizon.RECENT: 9}, 0)
    assert trust.track(same, match(6, people=2, b=6)).identity == "a"
    assert trust.track(same, match(2, people=2, b=6)).identity is None


def test_rejections_slow_a_source_down():
    throttle, waits = Throttle(), []
    for attempt in range(6):
        throttle.note(40 * attempt, True)
        throttle.note(40 * attempt + 0.25, False)
        waits.append(sum(throttle.holds("a", 40 * attempt + s) for s in range(40)))
    assert waits == [0, 0, 0, 5, 10, 20]


@pytest.mark.parametrize("reason", Reason)
def test_each_reason_is_in_the_schema_and_the_protocol_page(reason):
    cases = {case["properties"]["state"]["const"]: case["properties"]["reason"] for case in SCHEMA.schema["oneOf"]}
    assert reason in cases[STATE_OF[reason]]["enum"]
    assert f"`{reason}`" in (ROOT / "docs/protocol.md").read_text()
