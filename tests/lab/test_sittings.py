"""Whom an owner meets in the whole-sitting protocol, and the limits that are put on strangers' rates."""

import pytest

from eegauthd.decision.presets import PRESETS
from eegauthd.lab.evaluation.sittings import Day, Outcome, figures, wear
from tests.support.signals import montage_of, simulated

CYTON = montage_of("openbci-cyton")


def test_no_stranger_is_counted_twice_to_make_up_the_number(model):
    days = [Day(name, "1", CYTON, simulated(name, 135, 0, CYTON)) for name in "ab"]
    outcomes = wear(model, PRESETS["balanced"], days, most_strangers=5)
    assert [(len(o.passed), len(o.revoke_s), len(o.stayed)) for o in outcomes] == [(1, 1, 2)] * 2


@pytest.mark.parametrize(
    ("errors", "at_most_pct"),
    [([0] * 20, 1.8), ([1] * 10 + [0] * 10, 9.0), ([10] + [0] * 19, 15.0)],
    ids=["none", "spread over owners", "all with one owner"],
)
def test_the_limit_is_wider_where_the_errors_belong_to_few_owners(errors, at_most_pct):
    trials = [[k < count for k in range(10)] for count in errors]
    row = figures([Outcome(60, stayed=theirs, passed=theirs) for theirs in trials])
    assert row["stayed_at_most_pct"] == row["passed_at_most_pct"] == at_most_pct


def test_a_refused_enrolment_lowers_the_time_kept_and_not_the_drops_an_hour():
    row = figures([Outcome(3600, kept_s=3600, drops=["artefact"] * 2), Outcome(3600, enrolled=False)])
    assert (row["drops_per_hour"], row["sitting_kept_pct"]) == (2, 50)
