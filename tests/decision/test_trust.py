import math

import pytest

from eegauthd.decision.states import STATE_OF, Reason
from eegauthd.decision.throttle import Throttle
from eegauthd.decision.trust import PRESETS, Trust
from tests.support.daemon import ROOT, SCHEMA

BALANCED = PRESETS["balanced"]


def follow(scores, people=1):
    trust = Trust(BALANCED)
    return [
        (trust.abstain(Reason.ARTEFACT) if score is None else trust.observe({"a": score}, people)).identity
        for score in scores
    ]


def test_a_steady_look_alike_never_adds_up_to_acceptance():
    assert not any(follow([BALANCED.accept - 1] * 2000))


def test_more_people_raise_the_bar():
    assert follow([BALANCED.accept + 2] * 60)[-1] == "a"
    assert not any(follow([BALANCED.accept + 2] * 60, people=100))


def test_one_wild_score_or_nan_is_not_enough():
    assert not any(follow([-2] * 10 + [1e9] + [-2] * 10))
    assert not any(follow([math.nan] * 50))
    assert follow([9] * 40 + [math.nan] * 8)[-1] is None


def test_a_dip_is_forgiven_and_a_change_is_not():
    assert all(follow([7] * 40 + [2] * 3 + [7] * 10)[20:])
    assert all(follow([7] * 40 + [-1] + [7] * 10)[20:])
    assert follow([7] * 40 + [-3] * 8)[-1] is None


def test_a_stranger_cannot_keep_trust_by_moving_between_clean_moments():
    assert follow([7] * 40 + ([None] * 7 + [-1]) * 5)[-1] is None


@pytest.mark.parametrize("disturbed_score", [-4, 0.5])
def test_a_disturbed_window_never_counts_against_the_owner_but_must_match_to_keep_trust(disturbed_score):
    trust = Trust(BALANCED)
    for _ in range(40):
        trust.observe({"a": 7}, 1)
    assert all(trust.observe({"a": 7}, 1, disturbed=True).identity for _ in range(100))
    later = [trust.observe({"a": disturbed_score}, 1, disturbed=True) for _ in range(int(4 * BALANCED.patience_s))]
    assert all(verdict.identity for verdict in later[:-1]) and later[-1].reason == Reason.ARTEFACT


def test_a_look_alike_cannot_keep_trust_by_having_only_their_best_windows_counted():
    trust = Trust(BALANCED)
    for score in [4, 8] * 20:
        trust.observe({"a": score}, 1)
    later = [trust.observe({"a": score}, 1, disturbed=True) for score in [4, -3, -3, -3] * int(BALANCED.patience_s)]
    assert later[0].identity == "a" and later[-1].identity is None


def test_rejections_slow_a_source_down():
    throttle, waits = Throttle(), []
    for attempt in range(6):
        throttle.note(40 * attempt, True)
        throttle.note(40 * attempt + 0.25, False)
        waits.append(sum(throttle.holds(40 * attempt + s) for s in range(40)))
    assert waits == [0, 0, 0, 5, 10, 20]


@pytest.mark.parametrize("reason", Reason)
def test_each_reason_is_in_the_schema_and_the_protocol_page(reason):
    cases = {case["properties"]["state"]["const"]: case["properties"]["reason"] for case in SCHEMA.schema["oneOf"]}
    assert reason in cases[STATE_OF[reason]]["enum"]
    assert f"`{reason}`" in (ROOT / "docs/protocol.md").read_text()
