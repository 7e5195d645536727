"""A quick part of the referees. The limits leave a little room around the model card's figures."""

import csv
import json
import subprocess
import sys

import numpy as np
import pytest

from eegauthd.decision.presets import PRESETS
from eegauthd.lab.evaluation.metrics import eer_pct
from eegauthd.lab.evaluation.other_days import other_day_figures
from eegauthd.lab.evaluation.protocol import clip_trials, decisions, enrol
from eegauthd.lab.evaluation.sittings import days_of, figures, wear
from eegauthd.recognition.pulses import Pulses
from eegauthd.recognition.spectral_lines import Lines
from eegauthd.recordings.datasets import find
from tools.accuracy import BENCHMARKS, on_a_cytons_sites
from tools.flaws import verification_trials, with_flaw


def referee(data, script, *arguments):
    command = [sys.executable, "-B", data / script, *arguments, "--json", "--command", f"{sys.executable} -m eegauthd"]
    return [json.loads(line) for line in subprocess.check_output(command).splitlines()]


@pytest.mark.parametrize(("benchmark", "most_eer_pct", "kept_pct"), [("cyton7-20s", 5, 85), ("quick20", 3, 85)])
def test_the_referee_finds_no_regression(data, benchmark, most_eer_pct, kept_pct):
    (row,) = referee(data, "referee.py", benchmark)
    assert row["strangers_passed"] == 0 and row["eer_pct"] <= most_eer_pct and row["owner_kept_pct"] >= kept_pct, row


def test_owners_are_verified_on_an_unseen_headset_of_five_electrodes(data, model):
    cast = BENCHMARKS["insight"].cast(data / "eeg", "test")
    gallery, accepted = enrol(model, cast), []
    for wearer in cast:
        log = decisions(gallery, [wearer.name], wearer.montage, wearer.probes[0], PRESETS["balanced"])
        accepted.append(any(decision.identity for decision in log))
    trials = clip_trials(gallery, cast)
    assert sum(accepted) >= 9 and eer_pct(trials.genuine, trials.impostor) <= 8.5


@pytest.mark.parametrize("dataset", ["epoc", "days7"])
def test_whole_sittings_keep_the_owner_and_no_stranger(data, tmp_path, dataset):
    """On one known and one unseen amplifier: the first sitting of each of the first five people."""
    with (data / "eeg/recordings.csv").open() as listing:
        rows = [r for r in csv.DictReader(listing) if (r["dataset"], r["split"], r["day"]) == (dataset, "test", "1")]
    with (tmp_path / "recordings.csv").open("w") as short:
        writer = csv.DictWriter(short, list(rows[0]))
        writer.writeheader()
        writer.writerows(row | {"file": data / "eeg" / row["file"]} for row in rows[:5])
    (row,) = referee(data, "wear.py", dataset, "--data", tmp_path)
    assert sum(row["drop_reasons"].values()) <= 1 and row["owner_kept_pct"] >= 95, row
    assert row["changes"] >= 20 and row["strangers_stayed"] == row["strangers_passed"] == 0, row
    assert row["revoke_s"] <= 4.5, row


def test_the_same_dead_electrodes_on_both_sides_make_no_stranger_look_like_the_owner(data, model):
    cast, preset = BENCHMARKS["epoc"].cast(data / "eeg", "test")[:10], PRESETS["balanced"]
    healthy = clip_trials(enrol(model, cast), cast).impostor
    for subject in cast:
        subject.enrolment[[2, 6, 11]] = subject.probes[0][[2, 6, 11]] = 0
    gallery = enrol(model, cast)
    assert len(gallery.templates) >= 8
    assert np.mean(clip_trials(gallery, cast).impostor > preset.accept) <= np.mean(healthy > preset.accept)
    for wearer in cast:
        others = [subject.name for subject in cast if subject is not wearer]
        for names in (others[:3], others[3:6], others[6:]):
            log = decisions(gallery, names, wearer.montage, wearer.probes[0][:, : 30 * 128], preset)
            assert not any(decision.identity for decision in log)


@pytest.mark.parametrize(("flaw", "most_pct"), [("a noisy electrode", 0.25), ("crossed cables", 2), ("a bridge", 0.5)])
def test_a_flaw_of_a_shared_headset_lets_few_strangers_reach_the_bar(data, model, flaw, most_pct):
    entries = [entry for entry in find(data / "eeg") if (entry.dataset, entry.split) == ("epoc", "test")]
    trials = verification_trials(model, [with_flaw(day, flaw) for day in days_of(entries[:16])])
    assert np.mean(trials.genuine >= PRESETS["balanced"].accept) >= 0.9
    assert 100 * np.mean(trials.impostor >= PRESETS["balanced"].accept) <= most_pct


@pytest.fixture
def beats_unnoticed(monkeypatch):
    """They earn no margin, so that the networks alone are tested."""
    monkeypatch.setattr("eegauthd.recognition.stray_sources.lines_in", lambda *_: Lines())
    monkeypatch.setattr("eegauthd.recognition.stray_sources.pulses_in", lambda *_: Pulses())


@pytest.mark.usefixtures("beats_unnoticed")
@pytest.mark.parametrize("dataset", ["epoc", "muse"])
def test_stray_beats_on_a_known_headset_let_few_strangers_reach_the_bar(data, model, dataset):
    """Without the networks for known headsets, 20% and 5% do."""
    entries = [entry for entry in find(data / "eeg") if (entry.dataset, entry.split) == (dataset, "test")]
    trials = verification_trials(model, [with_flaw(day, "beats") for day in days_of(entries)[:16]])
    assert np.mean(trials.genuine >= PRESETS["balanced"].accept) >= 0.7
    assert np.mean(trials.impostor >= PRESETS["balanced"].accept) <= 0.02


@pytest.mark.usefixtures("beats_unnoticed")
def test_stray_beats_on_an_epoc_let_few_strangers_stay(data, model):
    """With tracking that has not learnt them, 6 of 30 stay, and a swap takes 16 s to notice."""
    entries = [entry for entry in find(data / "eeg") if (entry.dataset, entry.split) == ("epoc", "test")]
    row = figures(wear(model, PRESETS["balanced"], [with_flaw(day, "beats") for day in days_of(entries[:10])], 2))
    assert row["changes"] >= 25 and row["strangers_stayed"] <= 3 and row["revoke_s"] <= 12, row


@pytest.mark.parametrize(("flaw", "most_pct"), [("noise from one source", 1.5), ("half of the electrodes noisy", 1)])
def test_noise_on_an_unseen_headset_lets_few_strangers_reach_the_bar(data, model, flaw, most_pct):
    """Each limit lies below what its margin's absence gives."""
    entries = [entry for entry in find(data / "eeg") if (entry.dataset, entry.split) == ("rest19", "test")]
    days = [with_flaw(on_a_cytons_sites(day), flaw) for day in days_of(entries)]
    assert 100 * np.mean(verification_trials(model, days).impostor >= PRESETS["balanced"].accept) <= most_pct


@pytest.mark.parametrize(("flaw", "most_pct"), [("beats", 1), ("uneven beats", 4), ("a slow tone", 1)])
def test_interference_on_an_unseen_headset_lets_few_strangers_reach_the_bar(data, model, flaw, most_pct):
    """Without the margins for lines and pulses, 15%, 18% and 3.6% do."""
    entries = [entry for entry in find(data / "eeg") if (entry.dataset, entry.split) == ("rest19", "test")]
    trials = verification_trials(model, [with_flaw(on_a_cytons_sites(day), flaw) for day in days_of(entries)])
    assert np.mean(trials.genuine >= PRESETS["balanced"].accept) >= 0.85
    assert 100 * np.mean(trials.impostor >= PRESETS["balanced"].accept) <= most_pct


def test_people_are_told_apart_on_another_day(data, model):
    days = days_of(find(data / "eeg/days11"))
    row = other_day_figures(model, PRESETS["balanced"], days, several=False)
    assert row["eer_pct"] <= 20 and row["strangers_passed"] == 0, row


@pytest.mark.parametrize(("dataset", "most_eer_pct"), [("days7", 4), ("days11", 10)])
def test_an_owner_who_enrolled_on_several_days_is_accepted_on_half_of_the_others(data, model, dataset, most_eer_pct):
    row = other_day_figures(model, PRESETS["balanced"], days_of(find(data / "eeg" / dataset)), several=True)
    assert row["eer_pct"] <= most_eer_pct and row["strangers_passed"] == 0, row
    assert 2 * row["owner_accepted"] >= row["owner_days"], row
