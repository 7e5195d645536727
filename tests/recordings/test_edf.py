import edfio
import mne
import numpy as np
import pytest

from eegauthd.headsets.layout import Hints
from eegauthd.recordings.opening import open_recording
from tests.support.commands import cli
from tests.support.signals import EPOC, simulated, write_edf

SIGNAL = simulated("a", 6)


def write(path, labels=EPOC.channels, extra=(), **options):
    eeg = [
        edfio.EdfSignal(x, 128, label=label, physical_dimension="uV") for x, label in zip(SIGNAL, labels, strict=False)
    ]
    edfio.Edf([*extra, *eeg], **options).write(path)
    return path


@pytest.mark.parametrize("claimed", [b"-1", b"0 ", b"2 "])
def test_a_stale_count_of_records_cuts_nothing_short(tmp_path, claimed):
    content = write_edf(tmp_path / "a.edf", SIGNAL).read_bytes()
    (tmp_path / "a.edf").write_bytes(content[:236] + claimed + content[238:] + b"half a record")
    assert np.allclose(open_recording(tmp_path / "a.edf").signal(), SIGNAL, atol=0.01)


@pytest.mark.parametrize(
    ("kind", "late_s", "gaps"),
    [("D", 0, {}), ("D", 0.002, {384: 128}), ("D", 600, {384: 128}), ("C", 0.002, {}), ("C", 600, {384: 128})],
)
def test_gaps_between_records(tmp_path, kind, late_s, gaps):
    path = write(tmp_path / "a.edf", annotations=[edfio.EdfAnnotation(0, None, "room for longer onsets")])
    content = path.read_bytes().replace(b"EDF+C", f"EDF+{kind}".encode())
    for record in (3, 4, 5):
        old, new = (f"+{onset:g}\x14\x14".encode().ljust(12, b"\0") for onset in (record, record + late_s))
        assert content.count(old) == 1
        content = content.replace(old, new)
    path.write_bytes(content)
    assert open_recording(path).gaps == gaps


def test_emotivs_own_signals_show_interpolation_and_pauses(tmp_path):
    numbers = np.arange(768)
    flag = edfio.EdfSignal(1.0 * (numbers // 8 == 20), 128, label="INTERPOLATED", physical_range=(-3, 16000))
    seconds = edfio.EdfSignal(numbers // 128 + 600.0 * (numbers >= 500), 128, label="TIME_STAMP_s")
    recording = open_recording(write(tmp_path / "a.edf", extra=[flag, seconds]))
    assert [(samples.shape[1], lost) for samples, lost in recording.blocks()] == [(160, 0), (332, 8), (268, 128)]
    assert np.flatnonzero(np.isnan(recording.signal()).all(axis=0)).tolist() == list(range(160, 168))


@pytest.mark.parametrize(
    ("labels", "hints"),
    [
        (["AF3:M2", "AF4:M1", "F3:M2", "F7:M2"], Hints()),
        ([f"EEG {k}" for k in range(1, 5)], Hints(channels=EPOC.channels[:4])),
        (list("wxyz"), Hints(channels=("-",) * 6 + EPOC.channels[:4])),
        (list("wxyz"), Hints(channels=EPOC.channels[:4])),
    ],
)
def test_slow_signals_do_not_outvote_the_eeg(tmp_path, labels, hints):
    slow = [edfio.EdfSignal(np.arange(60.0), 10, label=f"Flow {name}") for name in "abcdef"]
    recording = open_recording(write(tmp_path / "a.edf", labels, slow), hints)
    assert recording.layout.montage.rate_hz == 128 and np.allclose(recording.signal(), SIGNAL[:4], atol=0.01)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("name", "first_sample"), [("a_raw.fif", 999), ("a.set", 0)])
def test_a_boundary_is_a_break(tmp_path, name, first_sample):
    raw = mne.io.RawArray(
        SIGNAL * 1e-6, mne.create_info(list(EPOC.channels), 128, "eeg"), first_sample, verbose="error"
    )
    raw.set_annotations(mne.Annotations([1, 2.5], 0, ["blink", "boundary"]))
    (raw.save if "fif" in name else raw.export)(tmp_path / name, verbose="error")
    assert open_recording(tmp_path / name).gaps == {320: 128}


@pytest.mark.filterwarnings("ignore")
def test_brainvision_files_that_were_renamed_or_saved_as_utf_16(tmp_path):
    raw = mne.io.RawArray(SIGNAL * 1e-6, mne.create_info(list(EPOC.channels), 128, "eeg"), verbose="error")
    raw.export(tmp_path / "old.vhdr", verbose="error")
    for part in list(tmp_path.iterdir()):
        part.rename(part.with_stem("new"))
    header = tmp_path / "new.vhdr"
    assert cli("inspect", header).refused("old.eeg", "DataFile=new.eeg")
    header.write_text(header.read_text().replace("=old.", "=new."))
    assert np.allclose(open_recording(header).signal(), SIGNAL, atol=0.01)
    header.write_text(header.read_text(), "utf-16")
    assert cli("inspect", header).refused("UTF-16")


@pytest.mark.parametrize(("text", "gaps"), [("BAD boundary", {320: 128}), ("a boundary case", {})])
def test_an_annotation_may_mark_a_join(tmp_path, text, gaps):
    path = write(tmp_path / "a.edf", annotations=[edfio.EdfAnnotation(2.5, 0, text)])
    assert open_recording(path).gaps == gaps


@pytest.mark.parametrize("marker", ["New Segment,", "Comment,BAD boundary"])
def test_a_brainvision_break_counts_even_as_the_first_marker(tmp_path, marker):
    simulated("a", 6).T.astype("<f4").tofile(tmp_path / "a.eeg")
    channels = "".join(f"Ch{k}={name},,1,uV\n" for k, name in enumerate(EPOC.channels, start=1))
    (tmp_path / "a.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=a.eeg\nMarkerFile=a.vmrk\n"
        "DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=14\nSamplingInterval=7812.5\n"
        f"[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\n{channels}"
    )
    (tmp_path / "a.vmrk").write_text(
        f"Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\nMk1={marker},301,1,0\n"
    )
    assert open_recording(tmp_path / "a.vhdr").gaps == {300: 128}


def test_inspect_lists_a_second_of_interpolated_samples_as_a_break(tmp_path):
    numbers = np.arange(768)
    made_up = (numbers // 8 == 5) | (numbers // 128 == 3)
    flag = edfio.EdfSignal(1.0 * made_up, 128, label="INTERPOLATED", physical_range=(-3, 16000))
    (row,) = cli("inspect", write(tmp_path / "a.edf", extra=[flag]), "--json").rows
    assert (row["breaks"], row["lost"]) == ([384], 136)
