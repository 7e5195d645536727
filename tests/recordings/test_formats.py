import gzip

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegauthd.errors import Refusal
from eegauthd.headsets.layout import Hints, Montage
from eegauthd.recordings.opening import open_recording
from eegauthd.recordings.writer import EdfWriter
from tests.support.commands import cli
from tests.support.signals import EPOC, simulated, write_edf

SIGNAL = simulated("a", 4).round(2) + 4000
ROWS = [["time", *EPOC.channels], *([f"{k / 128:.5f}", *(f"{v:.2f}" for v in row)] for k, row in enumerate(SIGNAL.T))]


def table(delimiter=",", cell=lambda text: text, rows=ROWS):
    return "".join(delimiter.join(map(cell, row)) + "\n" for row in rows)


def comma(text):
    return text.replace(".", ",")


SAVED = {
    "clean": table().encode(),
    "bom": table().encode("utf-8-sig"),
    "utf-16": table("\t").encode("utf-16"),
    "utf-16 without a mark": table().encode("utf-16-le"),
    "crlf": table().replace("\n", "\r\n").encode(),
    "cr": table().replace("\n", "\r").encode(),
    "semicolons and decimal commas": table(";", comma).encode(),
    "quoted decimal commas": table(",", lambda text: f'"{comma(text)}"').encode(),
    "thousands": table(
        ";", lambda t: comma(t).replace("4", "4.", 1) if t[0] == "4" and t[4:5] == "." else comma(t)
    ).encode(),
    "spaces": table("  ").encode(),
    "lower case": table().lower().encode(),
    "blank rows": table().replace("\n", "\n\n,,,\n", 9).encode(),
    "title": ("Sitzung für Büro 3, 2024\n\n" + table()).encode("cp1252"),
    "trailing delimiter": table().replace("\n", ",\n").encode(),
    "unfinished line": (table() + "4.0,41").encode(),
    "a missing time": table().replace("\n0.00781,", "\n#N/A,").encode(),
    "gzip": gzip.compress(table().encode()),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, form):
    (tmp_path / "t.csv").write_bytes(SAVED[form])
    recording = open_recording(tmp_path / "t.csv")
    assert recording.layout.montage == EPOC
    assert np.allclose(recording.signal(), SIGNAL)


def test_a_table_without_a_header_needs_options(tmp_path):
    (tmp_path / "t.txt").write_text(table(rows=[row[1:6] for row in ROWS[1:]]))
    assert cli("inspect", tmp_path / "t.txt", "--rate", 128).refused("--channels")
    assert cli("inspect", tmp_path / "t.txt", "--channels", "Fz,Cz,-,Pz,Oz").refused("--rate")
    recording = open_recording(tmp_path / "t.txt", Hints(None, ("Fz", "Cz", "-", "Pz", "Oz"), 128))
    assert np.allclose(recording.signal(), SIGNAL[[0, 1, 3, 4]])


def test_a_bad_cell_is_refused_with_its_line(tmp_path):
    (tmp_path / "t.csv").write_text(table().replace(ROWS[400][3], "oops"))
    line = next(k for k, row in enumerate(ROWS, start=1) if ROWS[400][3] in row)
    assert cli("inspect", tmp_path / "t.csv").refused(f"line {line}")


def test_brainflow_csv(tmp_path):
    rows = np.zeros((512, 24))
    rows[:, 0], rows[:, 1:9], rows[:, 22] = np.arange(512) % 256, SIGNAL[:8].T, 1.7e9 + np.arange(512) / 250
    np.savetxt(tmp_path / "b.csv", rows, "%.6f", "\t")
    (facts,) = cli("inspect", tmp_path / "b.csv", "--device", "openbci-cyton", "--json").rows
    assert (facts["format"], facts["rate_hz"]) == ("BrainFlow CSV", 250)
    assert facts["median_uv"]["Fp2"] == pytest.approx(np.median(SIGNAL[1]))
    assert cli("inspect", tmp_path / "b.csv").refused("--device")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["a_raw.fif", "a_raw.fif.gz", "a.vhdr", "a.set"])
def test_files_that_mne_writes(tmp_path, name):
    raw = mne.io.RawArray(SIGNAL * 1e-6, mne.create_info(list(EPOC.channels), 128, "eeg"), verbose="error")
    (raw.save if "fif" in name else raw.export)(tmp_path / name, verbose="error")
    assert np.allclose(open_recording(tmp_path / name, None, 1, 2).signal(), SIGNAL[:, 128:384], atol=0.01)


def test_situation_21_an_implausible_unit_is_refused_until_it_is_given(tmp_path):
    path = write_edf(tmp_path / "a.edf", SIGNAL, unit="V")
    assert cli("inspect", path).refused("implausible", "--unit")
    assert np.allclose(open_recording(path, Hints(unit="uV")).signal(), SIGNAL, atol=0.01)
    assert "microvolts" in cli("inspect", write_edf(tmp_path / "b.edf", SIGNAL, unit="")).err


@pytest.fixture(scope="module")
def edf(tmp_path_factory):
    return write_edf(tmp_path_factory.mktemp("edf") / "a.edf", SIGNAL)


@pytest.mark.parametrize(
    ("at", "text", "word"), [(236, b"99999999", "truncated"), (252, b"9999", "limit"), (244, b"0   ", "damaged")]
)
def test_a_header_that_claims_too_much_is_refused(edf, tmp_path, at, text, word):
    content = edf.read_bytes()
    (tmp_path / "b.edf").write_bytes(content[:at] + text + content[at + len(text) :])
    assert cli("inspect", tmp_path / "b.edf").refused(word)


@given(st.integers(0, 3839), st.binary(min_size=1, max_size=8))
def test_a_damaged_header_opens_or_is_refused(edf, at, damage):
    content, path = edf.read_bytes(), edf.with_name("damaged.edf")
    path.write_bytes(content[:at] + damage + content[at + len(damage) :])
    result = cli("inspect", path)
    assert result.status == 0 or result.refused()


@pytest.mark.parametrize(("suffix", "step_uv"), [(".edf", 0.25), (".bdf", 0.05)])
def test_mne_opens_what_is_written_even_before_it_is_closed(tmp_path, suffix, step_uv):
    with EdfWriter(tmp_path / f"a{suffix}", EPOC) as writer:
        writer.write(SIGNAL[:, :400])
        raw = mne.io.read_raw(tmp_path / f"a{suffix}", preload=True, verbose="error")
    assert raw.ch_names == list(EPOC.channels)
    assert np.allclose(raw.get_data() * 1e6, SIGNAL[:, :384], atol=step_uv)
    with pytest.raises(Refusal, match="exists"):
        EdfWriter(tmp_path / f"a{suffix}", Montage(EPOC.channels, 128))
