"""The embedded engine, with `analyze` as its oracle."""

import os
import shutil
import subprocess
import sys
from dataclasses import asdict

import numpy as np
import pytest

from eegauthd import Authenticator
from eegauthd.recordings.opening import open_recording
from eegauthd.storage.store import Store
from eegauthd.storage.template_files import TemplateFiles
from tests.support.commands import cli
from tests.support.daemon import ROOT
from tests.support.people import OWNER, STRANGER
from tests.support.signals import EPOC, enrol, joined, real, simulated, write_edf

SIGNAL = simulated("a", 20)


@pytest.fixture(scope="module")
def enrolled():
    authenticator = Authenticator(EPOC.channels, EPOC.rate_hz)
    authenticator.enroll("a", simulated("a", 40, seed=0))
    return authenticator


@pytest.fixture
def authenticator(enrolled):
    enrolled.reset()
    return enrolled


def test_the_same_decisions_as_analyze_in_any_order_of_rows_and_size_of_pieces(data, tmp_path):
    owner = real(data, OWNER, 0, 60)
    first = write_edf(tmp_path / "first.edf", owner[:, : 40 * 128])
    later = write_edf(tmp_path / "later.edf", joined(owner[:, 40 * 128 :], real(data, STRANGER, 0, 20)))
    state = "--state-dir", tmp_path / "state"
    assert cli("enroll", "a", "--file", first, *state).status == 0
    expected = cli("analyze", later, "--json", *state).rows
    assert {"a", None} == {event["identity"] for event in expected} and expected[-1]["identity"] is None

    def rows(file):
        signal = open_recording(file).signal()
        return np.vstack([signal[::-1], np.arange(signal.shape[1])])

    labels = [*EPOC.channels[::-1], "COUNTER"]
    in_memory = Authenticator(labels, EPOC.rate_hz)
    in_memory.enroll("a", rows(first))
    from_folder = Authenticator(labels, EPOC.rate_hz, state_dir=tmp_path / "state")
    samples = rows(later)
    cuts = np.sort(np.random.default_rng(0).integers(0, samples.shape[1], 300))
    for authenticator in (in_memory, from_folder):
        events = [asdict(event) for event in authenticator.push(samples)]
        assert events == [{key: event[key] for key in events[0]} for event in expected]
    in_memory.reset()
    pieced = [asdict(event) for piece in np.split(samples, [0, *cuts], axis=1) for event in in_memory.push(piece)]
    # Sums of float32 round differently in batches of another size, which can move the last digit.
    assert pieced == [event | {"confidence": pytest.approx(event["confidence"], abs=2e-4)} for event in events]


def test_a_gap_ends_trust_even_if_it_is_reported_with_no_samples(authenticator):
    assert authenticator.push(SIGNAL)[-1].identity == "a"
    assert authenticator.push(SIGNAL[:, :0], lost=128) == []
    assert {event.identity for event in authenticator.push(SIGNAL[:, :64])} == {None}


def test_masked_samples_are_missing(authenticator):
    assert authenticator.push(np.ma.masked_array(SIGNAL, True))[-1].reason == "bad_electrodes"


@pytest.mark.parametrize(
    ("samples", "words"),
    [
        (SIGNAL.T, r"shape \(2560, 14\).*14 channels x samples, with \.T"),
        (SIGNAL[1:], r"shape \(13, 2560\)"),
        (SIGNAL[:, 0], r"shape \(14,\)"),
        ([[1, 2], [3]], "rectangular"),
        (SIGNAL * 1j, "real numbers"),
        ("a.edf", "real numbers"),
        (SIGNAL / 1e6, "implausible.*microvolts"),
        (SIGNAL * 1e4, "implausible.*microvolts"),
    ],
)
def test_bad_samples_are_explained_and_leave_the_enrolment_working(authenticator, samples, words):
    with pytest.raises(ValueError, match=words):
        authenticator.enroll("a", samples)
    with pytest.raises(ValueError, match=words):
        authenticator.push(samples)
    last = authenticator.push(SIGNAL)[-1]
    assert (last.t, last.identity) == (20, "a")


def test_volts_are_noticed_when_they_come_a_sample_at_a_time(authenticator):
    with pytest.raises(ValueError, match="1e6"):
        for k in range(128):
            authenticator.push(SIGNAL[:, k : k + 1] / 1e6)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"channels": "Fz,Cz,Pz,Oz"}, "list a label"),
        ({"channels": 14}, "list a label"),
        ({"channels": ["Fz", "Cz", "Pz", "Fz", "Oz"]}, "Fz in several"),
        ({"channels": ["1", "2", "3", "4"]}, "10-10"),
        ({"rate_hz": 50}, "rate_hz cannot be 50"),
        ({"rate_hz": "128"}, "rate_hz"),
        ({"preset": "lax"}, "balanced"),
        ({"device": "hat"}, "no headset profile"),
    ],
)
def test_bad_settings_are_explained_without_the_command_line(arguments, words):
    with pytest.raises(ValueError, match=words) as raised:
        Authenticator(**{"channels": EPOC.channels, "rate_hz": EPOC.rate_hz} | arguments)
    assert "--" not in str(raised.value)


def test_other_refusals(authenticator):
    with pytest.raises(ValueError, match="too little clean signal"):
        authenticator.enroll("b", SIGNAL[:, :300])
    with pytest.raises(ValueError, match="nobody named b"):
        authenticator.enroll("b", SIGNAL, add=True)
    with pytest.raises(ValueError, match="cannot be a name"):
        authenticator.enroll("../b", SIGNAL)
    with pytest.raises(ValueError, match="7 cannot be a name"):
        authenticator.enroll(7, SIGNAL)
    with pytest.raises(ValueError, match="lost cannot be -1"):
        authenticator.push(SIGNAL, lost=-1)


def test_a_state_folder_keeps_enrolments_for_the_commands(tmp_path):
    authenticator = Authenticator(EPOC.channels, EPOC.rate_hz, state_dir=tmp_path)
    authenticator.enroll("a", SIGNAL)
    assert "only 10 s were clean" in authenticator.enroll("a", simulated("a", 10, seed=2), add=True)[-1]
    assert [(row["name"], row["sittings"]) for row in cli("users", "--json", "--state-dir", tmp_path).rows] == [
        ("a", 2)
    ]


def test_it_checks_an_added_sitting_against_those_whom_others_have_enrolled_since(tmp_path):
    authenticator = Authenticator(EPOC.channels, EPOC.rate_hz, state_dir=tmp_path)
    for name in "ab":
        enrol(tmp_path, name)
    with pytest.raises(ValueError, match="unlike a's earlier sittings, and matches b"):
        authenticator.enroll("a", simulated("b", 30, seed=2), add=True)


@pytest.mark.parametrize("read_again", [Authenticator.reset, lambda one: one.enroll("b", simulated("b", 20))])
def test_someone_who_was_removed_goes_when_the_folder_is_read_again(tmp_path, read_again):
    enrol(tmp_path, "a")
    authenticator = Authenticator(EPOC.channels, EPOC.rate_hz, state_dir=tmp_path)
    assert authenticator.push(SIGNAL)[-1].identity == "a"
    assert cli("users", "remove", "a", "--state-dir", tmp_path).status == 0
    read_again(authenticator)
    assert not any(event.identity for event in authenticator.push(simulated("a", 10, seed=2)))


def test_only_enrolments_that_have_changed_are_read_again(tmp_path, monkeypatch):
    enrol(tmp_path, "a")
    authenticator = Authenticator(EPOC.channels, EPOC.rate_hz, state_dir=tmp_path)
    enrol(tmp_path, "a", simulated("b", 40, seed=0))
    authenticator.reset()
    monkeypatch.delattr("eegauthd.storage.template_files.templates_of")
    authenticator.reset()
    assert authenticator.push(simulated("b", 10, seed=2))[-1].identity == "a"


def test_reset_ends_trust_even_if_the_folder_cannot_be_read(tmp_path):
    enrol(tmp_path, "a")
    authenticator = Authenticator(EPOC.channels, EPOC.rate_hz, state_dir=tmp_path)
    assert authenticator.push(SIGNAL)[-1].identity == "a"
    (tmp_path / "key").unlink()
    with pytest.raises(ValueError, match="key"):
        authenticator.reset()
    assert not any(event.identity for event in authenticator.push(simulated("b", 5)))


def test_a_folder_that_was_made_anew_is_read_with_its_new_key(tmp_path):
    enrol(tmp_path / "state", "a")
    authenticator = Authenticator(EPOC.channels, EPOC.rate_hz, state_dir=tmp_path / "state")
    shutil.rmtree(tmp_path / "state")
    enrol(tmp_path / "state", "a")
    authenticator.reset()
    assert authenticator.push(SIGNAL)[-1].identity == "a"


def test_a_profile_may_be_given_as_a_path():
    path = ROOT / "devices/emotiv-epoc.toml"
    assert Authenticator(EPOC.channels, EPOC.rate_hz, device=path).channels == EPOC.channels


def test_it_starts_from_the_cached_templates(tmp_path, model, monkeypatch):
    Authenticator(EPOC.channels, EPOC.rate_hz, state_dir=tmp_path).enroll("a", SIGNAL)
    TemplateFiles(Store(tmp_path), model).templates("a", EPOC.channels)
    monkeypatch.delattr("eegauthd.storage.template_files.templates_of")
    monkeypatch.delattr("eegauthd.embedded.templates_of")
    again = Authenticator(EPOC.channels, EPOC.rate_hz, state_dir=tmp_path)
    assert again.push(simulated("a", 10, seed=2))[-1].identity == "a"


def test_it_is_imported_lazily_and_writes_nothing(tmp_path):
    code = """
import sys, eegauthd
assert "numpy" not in sys.modules
from eegauthd.sources.simulated import SimulatedPerson
channels = "AF3", "F7", "F3", "T7", "O1", "O2", "T8", "F4"
authenticator, person = eegauthd.Authenticator(channels, 128), SimulatedPerson("a", channels, 128)
authenticator.enroll("a", person.take(2000))
print(len(authenticator.push(person.take(256))))"""
    homes = dict.fromkeys(("HOME", "TMPDIR", "XDG_STATE_HOME", "XDG_CACHE_HOME"), str(tmp_path))
    environment = os.environ | homes | {"PYTHONPATH": str(ROOT)}
    assert subprocess.check_output([sys.executable, "-c", code], env=environment, cwd=tmp_path, text=True) == "8\n"
    assert not list(tmp_path.iterdir())
