import csv

import edfio
import numpy as np
import pytest

from eegauthd.recordings.opening import open_recording
from tests.support.commands import cli


def test_every_sample_file_reads_as_expected(data):
    with (data / "formats/expected.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) >= 10
    for row in rows:
        (facts,) = cli("inspect", data / "formats" / row["file"], *row["options"].split(), "--json").rows
        found = len(facts["channels"]), facts["rate_hz"], facts["samples"], facts["median_uv"][row["electrode"]]
        wanted = [float(row[key]) for key in ("channels", "rate_hz", "samples", "median_uv")]
        assert found == pytest.approx(wanted, abs=0.06), row["file"]


@pytest.mark.parametrize(
    ("file", "words"),
    [
        ("empty-eeg-stream.xdf", ["no samples"]),
        ("no-electrodes.xdf", ["SendDataC", "SendDataString", "--channels"]),
        ("openbci-no-labels.xdf", ["--channels"]),
        ("openbci-gui-v5.txt", ["--device"]),
        ("epoc-from-r.csv", ["--rate"]),
        ("cgx-quick20-serial.bin", ["not a recording"]),
        ("test.eeg", [".vhdr"]),
    ],
)
def test_refusals(data, file, words):
    assert cli("inspect", data / "formats" / file).refused(*words)


@pytest.mark.parametrize("file", ["muse-four-streams.xdf", "emotivpro.edf"])
def test_truncated_files_are_refused(data, tmp_path, file):
    (tmp_path / file).write_bytes((data / "formats" / file).read_bytes()[:100_001])
    assert cli("inspect", tmp_path / file).refused("truncated")


@pytest.mark.parametrize(("file", "read"), [("epoc/e01.edf", edfio.read_edf), ("days7/x0-day1.bdf", edfio.read_bdf)])
def test_samples_agree_with_edfio(data, file, read):
    recording = open_recording(data / "eeg" / file, None, 3.5, 20)
    signals = {signal.label: signal.data for signal in read(data / "eeg" / file).signals}
    theirs = np.array([signals[name][recording.start : recording.stop] for name in recording.layout.montage.channels])
    assert np.allclose(recording.signal(), theirs)
