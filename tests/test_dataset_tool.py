"""`python -m tools.dataset`, on stand-ins laid out like each public source, and on real recordings."""

import csv
import gzip
import subprocess
import sys

import edfio
import numpy as np
import pytest
from scipy.signal import resample_poly

from eegauthd.headsets.electrodes import electrode
from eegauthd.recordings.datasets import find
from eegauthd.sources.simulated import SimulatedPerson
from tests.support import xdf
from tools.dataset.command import main
from tools.dataset.describing import describe
from tools.dataset.files import read_recording
from tools.dataset.recipes import RECIPES
from tools.dataset.references import Reference, read_references
from tools.dataset.signatures import checksum, signature

SECONDS, START_S, SOURCE_S = 4, 2, 7


def simulated(dataset, name):
    recipe = RECIPES[dataset]
    signal = SimulatedPerson(name, tuple(map(electrode, recipe.labels)), recipe.rate_hz).take(SOURCE_S * recipe.rate_hz)
    return signal.round(3) + np.mean(recipe.range_uv).round()


def reference_to(dataset, person, state, signal, start_s=START_S, seconds=SECONDS):
    recipe = RECIPES[dataset]
    counts = recipe.counts(signal[:, start_s * recipe.rate_hz :][:, : seconds * recipe.rate_hz])
    return Reference(dataset, person, "test", 2, state, seconds, signature(counts), checksum(counts))


def write_table(path, columns):
    with (gzip.open if path.suffix == ".gz" else open)(path, "wt", newline="") as file:
        csv.writer(file).writerows([list(columns), *zip(*columns.values(), strict=True)])


def write_edf(path, labels, signal, rate_hz):
    signals = [
        edfio.EdfSignal(row, rate_hz, label=label, physical_dimension="uV")
        for label, row in zip(labels, signal, strict=True)
    ]
    edfio.Edf(signals).write(path)


def epoc(path, signal):
    by_name = dict(sorted(zip(RECIPES["epoc"].labels, signal, strict=True)))
    write_table(path, {"": range(signal.shape[1]), **by_name, "INTERPOLATED": np.ones(signal.shape[1], int)})


def muse(path, signal):
    header = ["timestamps", "TP9", "AF7", "AF8", "TP10", "Right AUX"]
    write_table(path, dict(zip(header, [np.arange(signal.shape[1]) / 256, *signal, signal[0]], strict=True)))


def days4(path, signal):
    unused = np.zeros((4, signal.shape[1]))
    channels = {f"Channel {k}": row for k, row in enumerate([*signal[:2], *unused, *signal[2:]], start=1)}
    write_table(path, {"Time": unused[0], **channels, "Direction": ["Left"] * signal.shape[1]})


def days7(path, signal):
    path.write_bytes(xdf.content(xdf.stream(1, np.vstack([signal, signal[:1]]), rate_hz=250)))


def eegmat(path, signal):
    labels = [*RECIPES["eegmat"].labels, "EEG A2-A1", "ECG ECG"]
    write_edf(path, labels, resample_poly([*signal, *signal[:2]], 2, 1, axis=1, padtype="line"), 500)


def rest19(path, signal):
    labels = [f"EEG {label}-LE" for label in RECIPES["rest19"].labels]
    write_edf(path, labels, resample_poly(signal, 2, 1, axis=1, padtype="line"), 256)


def insight(path, signal):
    write_table(path, dict(zip(["EEG.AF3", "EEG.T7", "EEG.Pz", "EEG.T8", "EEG.AF4"], signal, strict=True)))


def download(tmp_path, dataset, name, writer, signal):
    path = tmp_path / "sources" / dataset / name
    path.parent.mkdir(parents=True, exist_ok=True)
    writer(path, signal)


def build(tmp_path, references):
    return main([str(tmp_path / "sources"), str(tmp_path / "out")], references)


def listing(tmp_path):
    with (tmp_path / "out/recordings.csv").open() as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    ("writer", "person", "state", "source", "stored", "check"),
    [
        (epoc, "e05", "closed", "EEGs_Guinea-Bissau/signal-5.csv.gz", "e05.edf", "identical"),
        (muse, "m101", "run2", "data/visual/cueing/subject101/session2/a.csv", "m101-run2.edf", "identical"),
        (days4, "c17", "task", "brain-game/data/2019-08-22/017-trial3.csv", "c17-day2.bdf", "identical"),
        (days7, "x0", "task", "Data/sub-P000/ses-S001/eeg/run-001_eeg.xdf", "x0-day2.bdf", "identical"),
        (insight, "i01", "run-1", "Truth_Sessions/Raw/S2S1.csv", "i01-run-1.edf.gz", "identical"),
        (eegmat, "a01", "arithmetic", "1.0.0/Subject01_2.edf", "a01-arithmetic.edf", "similar"),
        (rest19, "r01", "eyes-open", "H S1 EO.edf", "r01-eyes-open.edf.gz", "similar"),
    ],
)
def test_a_recording_is_cut_from_the_source_that_holds_it(tmp_path, writer, person, state, source, stored, check):
    dataset = writer.__name__
    recipe, signal = RECIPES[dataset], simulated(dataset, "wanted").astype(np.float32).astype(float)
    download(tmp_path, dataset, source, writer, signal)
    download(tmp_path, dataset, f"a-decoy/{source}", writer, simulated(dataset, "another"))

    assert build(tmp_path, [reference_to(dataset, person, state, signal)]) == 0

    (entry,), (row,) = find(tmp_path / "out"), listing(tmp_path)
    assert entry.path == tmp_path / "out" / dataset / stored
    assert (entry.identity, entry.split, entry.day, entry.state) == (f"{dataset}/{person}", "test", "2", state)
    assert (row["source"], row["start_s"], row["check"]) == (f"{dataset}/{source}", "2", check)
    expected = signal[:, START_S * recipe.rate_hz : (START_S + SECONDS) * recipe.rate_hz]
    assert np.abs(read_recording(entry.path, recipe) - expected).mean() < (0.2 if check == "identical" else 2)


def test_what_is_missing_or_unreadable_is_named_and_the_rest_is_built(tmp_path, capsys, caplog):
    signals = {name: simulated("epoc", name) for name in ("e01", "e02", "e03", "e04")}
    download(tmp_path, "epoc", "signal-1.csv.gz", epoc, signals["e01"])
    download(tmp_path, "epoc", "signal-2.csv.gz", epoc, signals["e01"])  # Its name is right, but its signal is not.
    download(tmp_path, "epoc", "signal-3.csv.gz", lambda path, _: path.write_text("<html>"), None)
    download(tmp_path, "epoc", "signal-4.csv.gz", epoc, signals["e04"][:, :128])

    assert build(tmp_path, [reference_to("epoc", name, "", signal) for name, signal in signals.items()]) == 1

    printed = capsys.readouterr().out
    assert "epoc: 1 identical and 0 similar, of 4 recordings; no source holds e02.edf, e03.edf, e04.edf" in printed
    assert "muse: not downloaded" in printed
    assert "signal-3.csv.gz" in caplog.text
    assert [row["person"] for row in listing(tmp_path)] == ["e01"]


def test_one_changed_sample_is_not_called_identical(tmp_path):
    signal = simulated("muse", "wanted")
    reference = reference_to("muse", "m101", "run1", signal)
    signal[3, 777] += 1
    download(tmp_path, "muse", "cueing/subject101/session1/a.csv", muse, signal)
    assert build(tmp_path, [reference]) == 0
    assert listing(tmp_path)[0]["check"] == "similar"


def test_wrong_folders_are_refused_before_anything_is_written(tmp_path, capsys):
    assert build(tmp_path, []) == 1
    assert "has none of the folders epoc" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
    (tmp_path / "sources/epoc").mkdir(parents=True)
    (tmp_path / "out").mkdir()
    (tmp_path / "out/recordings.csv").write_text("mine")
    assert build(tmp_path, []) == 1
    assert "is not an empty folder" in capsys.readouterr().err
    assert (tmp_path / "out/recordings.csv").read_text() == "mine"


def test_an_original_from_physionet_is_stored_byte_for_byte(tmp_path, data):
    original = gzip.decompress((data / "eeg/mmi/S006R01.edf.gz").read_bytes())
    download(tmp_path, "mmi", "files/S006/S006R01.edf", lambda path, _: path.write_bytes(original), None)
    command = [sys.executable, "-m", "tools.dataset", tmp_path / "sources", tmp_path / "out"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert "mmi: 1 identical and 0 similar, of 65 recordings" in done.stdout
    assert gzip.decompress((tmp_path / "out/mmi/S006R01.edf.gz").read_bytes()) == original


def test_the_start_of_a_real_epoc_table_gives_the_start_of_its_recording(tmp_path, data):
    table = (data / "formats/epoc-from-r.csv").read_bytes()
    download(tmp_path, "epoc", "signal-5.csv.gz", lambda path, _: path.write_bytes(gzip.compress(table)), None)
    stored = read_recording(data / "eeg/epoc/e05.edf", RECIPES["epoc"])
    assert build(tmp_path, [reference_to("epoc", "e05", "", stored, start_s=0, seconds=10)]) == 0
    assert listing(tmp_path)[0]["check"] == "identical"


def test_the_table_describes_the_recordings_of_the_model_card(data):
    entries = [entry for entry in find(data / "eeg") if entry.dataset in RECIPES]
    references = read_references()
    assert [(e.identity, e.split, e.day, e.state, e.path.name) for e in entries] == [
        (f"{r.dataset}/{r.person}", r.split, str(r.day), r.state, RECIPES[r.dataset].file_name(r)) for r in references
    ]
    last_of_each_set = {entry.dataset: k for k, entry in enumerate(entries)}.values()
    assert [describe(entries[k]) for k in last_of_each_set] == [references[k] for k in last_of_each_set]
