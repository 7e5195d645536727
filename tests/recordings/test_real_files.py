import csv

import edfio
import numpy as np
import pytest

from eegauthd.recordings.opening import open_recording
from tests.support.commands import cli
from tests.support.signals import enrol


def is_as_expected(folder, row):
    result = cli("inspect", folder / row["file"], *row["options"].split(), "--json")
    if row.get("refusal"):
        return result.refused() and row["refusal"] in result.err.splitlines()[-1].replace(str(folder / row["file"]), "")
    (facts,) = result.rows
    found = len(facts["channels"]), facts["rate_hz"], facts["samples"], facts["median_uv"][row["electrode"]]
    wanted = [float(row[key]) for key in ("channels", "rate_hz", "samples", "median_uv")]
    return found == pytest.approx(wanted, abs=0.06)


@pytest.mark.parametrize(("folder", "count"), [("formats", 10), ("formats/field", 49)])
def test_every_sample_file_reads_as_expected(data, folder, count):
    with (data / folder / "expected.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) >= count
    assert [row for row in rows if not is_as_expected(data / folder, row)] == []


@pytest.mark.parametrize(
    "arguments",
    [
        "pause-datetime.csv",
        "pause-datetime.csv --rate 128",
        "pause-brainvision.vhdr",
        "pause-openbci-v4.txt --device emotiv-epoc",
    ],
)
def test_analyze_starts_again_after_a_pause(data, tmp_path, arguments):
    file, *options = arguments.split()
    path = data / "formats/field" / file
    assert cli("inspect", path, *options, "--json").rows[0]["breaks"] == [512]
    enrol(tmp_path, "a")
    events = cli("analyze", path, *options, "--state-dir", tmp_path, "--json").rows
    assert [event["t"] for event in events if event["reason"] == "samples_lost"][:1] == [4.25]


def test_rows_that_emotiv_interpolated_count_as_lost(data):
    blocks = list(open_recording(data / "formats/field/emotivpro-interpolated.csv").blocks())
    assert [(samples.shape[1], lost) for samples, lost in blocks] == [(10, 0), *[(64, 64)] * 7, (54, 64)]


def test_an_input_at_its_rail_is_not_blamed_on_the_gain(data):
    def warnings(file, device):
        return " ".join(cli("inspect", data / "formats" / file, "--device", device, "--json").rows[0]["warnings"])

    railed = warnings("field/brainflow-daisy-railed.csv", "openbci-cyton-daisy")
    assert "O1, O2, F7, F8, P3 are railed" in railed and "gain" not in railed
    assert "gain" in warnings("openbci-gui-v5.txt", "openbci-cyton")


@pytest.mark.parametrize(
    "arguments",
    [
        "openbci-no-labels.xdf --device openbci-cyton",
        "openbci-gui-v4.txt --device openbci-cyton",
        "field/openbci-gui-v3.txt --device openbci-cyton",
        "field/muse-jitter.csv --device muse",
        "field/musedirect-a.csv",
        "field/emotiv-xavier.csv",
        "muselsl.csv",
    ],
)
def test_real_jitter_is_no_loss(data, arguments):
    file, *options = arguments.split()
    (facts,) = cli("inspect", data / "formats" / file, *options, *["--rate=256"] * ("direct" in file), "--json").rows
    assert (facts["lost"], facts["breaks"]) == (0, [])


@pytest.mark.parametrize(
    ("arguments", "electrode", "median_uv"),
    [
        ("rate-0.xdf --rate 128", "AF3", 3894.9),
        ("declared-rate-doubled.xdf --rate 128", "AF3", 3894.9),
        ("bad-first-time-cell.csv --rate 128", "T7", 3443.1),
        ("enobio.easy --channels Fp1,Fp2,C3,C4,P7,P8,O1,O2,-,- --unit nV", "Fp1", 24121.8),
        ("int32-raw.xdf --unit 0.02235uV", "Fz", 17668.5),
        ("unicorn-recorder.csv --device gtec-unicorn", "Fz", 2.9),
        ("brainflow-crown.csv --device neurosity-crown", "CP3", 17687.8),
    ],
)
def test_the_remedies_work(data, arguments, electrode, median_uv):
    file, *options = arguments.split()
    (facts,) = cli("inspect", data / "formats/field" / file, *options, "--json").rows
    assert facts["median_uv"][electrode] == pytest.approx(median_uv, abs=0.06)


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


def test_a_truncated_edf_is_refused(data, tmp_path):
    (tmp_path / "cut.edf").write_bytes((data / "formats/emotivpro.edf").read_bytes()[:100_001])
    assert cli("inspect", tmp_path / "cut.edf").refused("truncated")


@pytest.mark.parametrize(("file", "read"), [("epoc/e01.edf", edfio.read_edf), ("days7/x0-day1.bdf", edfio.read_bdf)])
def test_samples_agree_with_edfio(data, file, read):
    recording = open_recording(data / "eeg" / file, None, 3.5, 20)
    signals = {signal.label: signal.data for signal in read(data / "eeg" / file).signals}
    theirs = np.array([signals[name][recording.start : recording.stop] for name in recording.layout.montage.channels])
    assert np.allclose(recording.signal(), theirs)
