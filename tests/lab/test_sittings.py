"""Whom an owner meets in the whole-sitting protocol, and the limits that are put on strangers' rates."""

import gzip

import numpy as np
import pytest

from eegauthd.decision.presets import PRESETS
from eegauthd.lab.evaluation.sittings import Day, Outcome, figures, wear
from tests.support.commands import cli
from tests.support.signals import montage_of, simulated, write_edf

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


def test_no_drop_in_a_quarter_of_an_hour_shows_little():
    assert figures([Outcome(300, kept_s=300)] * 3)["drops_interval"] == [0, 14.8]


def evaluated(folder, *rows, options=()):
    (folder / "recordings.csv").write_text("\n".join(["file,person", *rows]))
    return cli("evaluate", "--data", folder, "--out", folder / "r.html", "--json", *options)


def test_a_break_in_a_recording_is_a_drop_as_in_analyze(tmp_path):
    for name in "ab":
        signal = simulated(name, 140, 0, CYTON)
        times_s = np.arange(signal.shape[1]) / CYTON.rate_hz
        table = np.vstack([times_s + 3 * (times_s > 120), signal]).T
        header = ",".join(["time", *CYTON.channels])
        np.savetxt(tmp_path / f"{name}.csv", table, "%.3f", ",", header=header, comments="")
    (row,) = evaluated(tmp_path, "a.csv,a", "b.csv,b", options=("--device", "openbci-cyton")).rows
    assert row["drops_per_hour"] == pytest.approx(3600 / 67, abs=1) and row["sitting_kept_pct"] < 97
    assert row["eer_pct"] == 0 and row["eer_interval_pct"][1] > 10


def test_copies_and_training_people_are_refused_and_nobody_tries_a_refused_enrolment(tmp_path, model):
    for file, name, gain in (("a", "a", 1), ("copy", "a", 1), ("b", "b", 1), ("flat", "c", 0)):
        write_edf(tmp_path / f"{file}.edf", gain * simulated(name, 40, 0, CYTON), CYTON)
    assert evaluated(tmp_path, "a.edf,a", "a.edf,a", "b.edf,b").refused("listed twice")
    assert evaluated(tmp_path, "a.edf,a", "copy.edf,a", "b.edf,b").refused("is a copy of")
    (tmp_path / "a.edf.gz").write_bytes(gzip.compress((tmp_path / "a.edf").read_bytes()))
    assert evaluated(tmp_path, "a.edf,a", "a.edf.gz,a", "b.edf,b").refused("is a copy of")
    trained = model.card.trained_on[0].partition("/")[2]
    assert evaluated(tmp_path, f"a.edf,{trained.swapcase()}", "b.edf,b").refused("trained on 1")
    (row,) = evaluated(tmp_path, "a.edf,a", "b.edf,b", "flat.edf,c").rows
    assert (row["not_enrolled"], row["stranger_streams"]) == (1, 4)
