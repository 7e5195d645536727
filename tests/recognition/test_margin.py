"""How a score is tempered, by how sure the model can be that it knows the amplifier."""

from dataclasses import replace

import numpy as np
import pytest

from eegauthd.dsp.frontend import Frontend
from eegauthd.recognition.gallery import Gallery, compare, same_head
from eegauthd.recognition.loading import load_model
from eegauthd.recognition.model import Margins
from eegauthd.recognition.runtime import Session
from eegauthd.recognition.spectral_lines import Lines
from eegauthd.recognition.templates import probe_of
from eegauthd.recordings.datasets import find
from tests.support.signals import gallery_of

KNOWN, CAP, OTHER = ("epoc/e01.edf", 14), ("eegmat/a05-rest.edf", 19), ("eegmat/a05-rest.edf", 8)
FEW, UNFAMILIAR = ("eegmat/a05-rest.edf", 5), ("days11/g0-day1.edf.gz", 11)
MUSE = ("muse/m103-*", 4)
IDS = ["a known headset", "a standard cap", "other electrodes"]


def gallery_and_probes(data, model, file, electrodes):
    montage, signal = next(entry for entry in find(data / "eeg") if entry.path.match(file)).load()
    montage, split = replace(montage, channels=montage.channels[:electrodes]), round(45 * montage.rate_hz)
    gallery = gallery_of(model, montage, a=signal[:electrodes, :split])
    windows = Frontend(montage).push(signal[:electrodes, split : split * 4 // 3])
    return gallery, [probe_of(model, montage.channels, [window for window in windows if not window.problem])]


def margin_of(data, model, worn):
    gallery, probes = gallery_and_probes(data, model, *worn)
    return round(gallery.score(probes)[0]["a"] - gallery.verify(probes, ["a"])[0]["a"], 3)


@pytest.mark.parametrize(
    ("worn", "least", "most"),
    [(KNOWN, 0, 0.3), (CAP, 0, 0.3), (OTHER, 0.5, 0.8), (FEW, 1.5, 1.7), (UNFAMILIAR, 0.9, 1.2)],
    ids=[*IDS, "few other electrodes", "an unfamiliar amplifier"],
)
def test_the_margin(data, model, monkeypatch, worn, least, most):
    monkeypatch.setattr("eegauthd.recognition.white_noise._MOST_MARGIN", 0)
    monkeypatch.setattr("eegauthd.recognition.stray_sources.lines_in", lambda *_: Lines())  # The last has one at 25 Hz.
    assert least <= margin_of(data, model, worn) <= most


@pytest.mark.parametrize(("worn", "least", "most"), [(CAP, 0.5, 0.6), (OTHER, 2, 2)], ids=IDS[1:])
def test_a_model_that_names_no_margins_gets_the_wider_ones(data, worn, least, most):
    model = load_model()
    model.card = model.card.model_copy(update={"margins": Margins()})
    assert least <= margin_of(data, model, worn) <= most


@pytest.mark.parametrize(
    ("worn", "same_sitting", "other_day", "known_amplifier", "margin"),
    [
        pytest.param(OTHER, 9, -9, -9, 1, id="unfamiliar"),
        pytest.param(OTHER, 9, -9, 9, 0.5, id="familiar"),
        pytest.param(FEW, 9, -9, 9, 1.5, id="familiar, on few electrodes"),
        pytest.param(FEW, -9, 9, 9, 2.5, id="on few electrodes and another day"),
        pytest.param(OTHER, -9, 9, 9, 2, id="familiar, on another day"),
        pytest.param(KNOWN, 9, -9, 9, 0, id="known"),
        pytest.param(KNOWN, -9, 9, 9, 0.6, id="known, on another day"),
        pytest.param(MUSE, 9, -9, 9, 0.3, id="known, on few electrodes"),
    ],
)
def test_the_margin_by_what_the_network_answers(
    data, model, monkeypatch, worn, same_sitting, other_day, known_amplifier, margin
):
    monkeypatch.setattr(Session, "__call__", lambda *_: np.array([[same_sitting, other_day, 0, known_amplifier]]))
    monkeypatch.setattr(model, "card", model.card.model_copy(update={"linear_rule": None}))
    assert margin_of(data, model, worn) == margin


@pytest.mark.parametrize(
    ("agreement", "electrodes", "margin"), [(1, 11, 2), (0.5, 11, 2), (0.4, 11, 1), (0.2, 11, 0), (0.2, 4, 2)]
)
def test_sittings_that_differ_narrow_the_margin_of_another_day_on_many_electrodes(model, agreement, electrodes, margin):
    assert model.card.margins.for_another_day(1, agreement, electrodes) == pytest.approx(margin)
    assert Margins().for_another_day(1, agreement, electrodes) == 2


@pytest.mark.parametrize(("worn", "least_unseen"), [(KNOWN, 0), (CAP, 0.5), (OTHER, 1)], ids=IDS)
def test_the_network_is_told_what_the_electrodes_show(data, model, monkeypatch, worn, least_unseen):
    gallery, probes = gallery_and_probes(data, model, *worn)
    told, run = [], Session.__call__
    monkeypatch.setattr(Session, "__call__", lambda self, *inputs: told.append(inputs[1][0]) or run(self, *inputs))
    gallery.verify(probes, ["a"])
    assert told == [least_unseen]


@pytest.mark.parametrize("worn", [KNOWN, CAP, OTHER], ids=IDS)
def test_tracking_alone_gets_the_answer_of_the_whole_network(data, model, worn):
    gallery, probes = gallery_and_probes(data, model, *worn)
    (template,) = gallery.templates["a"]
    for probe in probes:
        (whole,) = compare(model, gallery.channels, [probe], template).same_head
        assert same_head(model, gallery.channels, probe, template) == pytest.approx(whole, abs=1e-5)


def test_the_margins_of_another_day_count_only_the_electrodes_that_every_sitting_has(data, model, monkeypatch):
    gallery, probes = gallery_and_probes(data, model, *OTHER)
    (whole,) = gallery.templates["a"]
    both = Gallery(model, gallery.channels, {"a": [whole, replace(whole, usable=np.arange(8) < 6)]})
    monkeypatch.setattr(Session, "__call__", lambda *_: np.array([[-9, 9, 0, 9]]))
    monkeypatch.setattr(model, "card", model.card.model_copy(update={"linear_rule": None}))
    monkeypatch.setattr(Margins, "for_another_day", lambda _, unseen, agreement, count: count)
    on_six = 6 + model.card.margins.for_few_electrodes(1, 6)
    assert both.score(probes)[0]["a"] - both.verify(probes, ["a"])[0]["a"] == pytest.approx(on_six, abs=1e-3) != 6
