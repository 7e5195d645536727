from dataclasses import fields

import numpy as np
import pytest

from eegauthd.errors import Refusal
from eegauthd.recognition.gallery import templates_of
from eegauthd.recognition.loading import load_model
from eegauthd.recognition.pulses import Pulses
from eegauthd.recognition.spectral_lines import Lines
from eegauthd.storage import people, template_files
from eegauthd.storage.store import Store
from eegauthd.storage.template_files import MAX_MONTAGES, TemplateFiles
from tests.support.commands import cli
from tests.support.daemon import ROOT
from tests.support.signals import EPOC, enrol, simulated, write_edf


@pytest.fixture
def derivations(tmp_path, monkeypatch):
    """Enrols `a`. The list grows by one each time that templates are derived."""
    enrol(tmp_path, "a", simulated("a", 12))
    calls = []
    monkeypatch.setattr(template_files, "templates_of", lambda *given: calls.append(1) or templates_of(*given))
    return calls


def fetch(state, model, channels=EPOC.channels):
    return TemplateFiles(Store(state), model).templates("a", channels)


def test_a_cached_template_is_the_derived_one_and_is_sealed(tmp_path, model, derivations, monkeypatch):
    monkeypatch.setattr("eegauthd.recognition.stray_sources.lines_in", lambda *_: Lines(10.3, 0.8, 0.1))
    monkeypatch.setattr("eegauthd.recognition.stray_sources.pulses_in", lambda *_: Pulses(0.2))
    monkeypatch.setattr("eegauthd.recognition.stray_sources.steady_source_in", lambda *_: 0.5)
    (derived,), (cached,) = fetch(tmp_path, model), fetch(tmp_path, model)
    assert len(derivations) == 1
    for field in fields(derived):
        ours, theirs = getattr(derived, field.name), getattr(cached, field.name)
        assert repr(ours) == repr(theirs) if field.name == "stray" else np.array_equal(ours, theirs)
    assert all(array.flags.aligned for array in (cached.mean, cached.variance, cached.blocks))
    (path,) = (tmp_path / "templates/a").iterdir()
    assert derived.mean[:4].tobytes() not in path.read_bytes() and path.stat().st_mode & 0o077 == 0


@pytest.mark.parametrize("change", ["damage", "enrolment", "model", "code"])
def test_a_damaged_or_stale_cache_is_rebuilt(tmp_path, model, derivations, monkeypatch, change):
    fetch(tmp_path, model)
    (path,) = (tmp_path / "templates/a").iterdir()
    cached = path.read_bytes()
    if change == "enrolment":
        enrol(tmp_path, "a", simulated("b", 12))
        assert not path.exists()
        path.parent.mkdir()
    elif change == "model":
        model = load_model(ROOT / "tests/fixtures/model-1/simulated.onnx")
    elif change == "code":
        monkeypatch.setattr(template_files, "_code_digest", lambda: "another release")
    path.write_bytes(cached[:-1] if change == "damage" else cached)
    assert fetch(tmp_path, model) and fetch(tmp_path, model) and len(derivations) == 2


def test_the_cache_does_not_hide_a_damaged_enrolment(tmp_path, model, derivations):
    fetch(tmp_path, model)
    with (tmp_path / "enrolments/a.sealed").open("r+b") as file:
        file.seek(900)
        file.write(b"damage")
    with pytest.raises(Refusal, match="damaged"):
        fetch(tmp_path, model)


def test_the_cache_is_bounded_and_goes_with_the_person(tmp_path, model, derivations):
    for left_out in range(MAX_MONTAGES + 2):
        fetch(tmp_path, model, EPOC.channels[:left_out] + EPOC.channels[left_out + 1 :])
    assert len(list((tmp_path / "templates/a").iterdir())) == MAX_MONTAGES
    people.remove(Store(tmp_path), "a", 0)
    assert not list((tmp_path / "templates").iterdir())


@pytest.mark.parametrize("linked", ["templates", "templates/a"])
def test_nothing_is_cached_through_a_link(tmp_path, model, derivations, linked):
    (elsewhere := tmp_path / "elsewhere").mkdir()
    (tmp_path / linked).parent.mkdir(exist_ok=True)
    (tmp_path / linked).symlink_to(elsewhere)
    assert fetch(tmp_path, model) and not list(elsewhere.iterdir())
    people.remove(Store(tmp_path), "a", 0)


@pytest.mark.parametrize("place", ["templates", "templates/a"])
def test_a_file_in_the_place_of_the_cache_does_not_stop_a_removal(tmp_path, model, derivations, place):
    (tmp_path / place).parent.mkdir(exist_ok=True)
    (tmp_path / place).touch()
    assert fetch(tmp_path, model)
    people.remove(Store(tmp_path), "a", 0)
    assert '"a"' not in (tmp_path / "audit.log").read_text()


def test_enrolling_fills_the_cache_and_scoring_only_reads_it(tmp_path, derivations):
    file = write_edf(tmp_path / "b.edf", simulated("b", 12), EPOC)
    assert cli("score", file, "--state-dir", tmp_path).status == 0
    assert len(derivations) == 1 and not (tmp_path / "templates").exists()
    for _ in range(2):
        assert cli("enroll", "b", "--file", file, "--state-dir", tmp_path).status == 0
    assert cli("score", file, "--state-dir", tmp_path).status == 0
    assert len(derivations) == 4, "`a` once more, and each enrolment of `b`"


def test_nothing_is_left_of_someone_removed_while_their_templates_were_derived(tmp_path, model, monkeypatch):
    enrol(tmp_path, "a", simulated("a", 12))
    monkeypatch.setattr(
        template_files, "templates_of", lambda *given: people.remove(Store(tmp_path), "a", 0) or templates_of(*given)
    )
    fetch(tmp_path, model)
    assert not list((tmp_path / "templates").iterdir())
