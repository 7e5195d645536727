"""Which column is which, and what the time column says."""

import re
from datetime import datetime, timedelta

import numpy as np
import pytest

from eegauthd.headsets.layout import Hints
from eegauthd.recordings.opening import open_recording
from eegauthd.senders.outlets import gui_times
from tests.support.commands import cli
from tests.support.signals import simulated

NAMES = ["Fz", "Cz", "Pz", "Oz"]
EEG = simulated("a", 20)[:4].round(2)
COUNT = EEG.shape[1]
NUMBERS = np.arange(COUNT)
MARKER = (NUMBERS % 100 == 0).astype(int)
PAUSED_S = NUMBERS / 128 + 600 * (NUMBERS >= 1500)


@pytest.fixture
def write(tmp_path):
    def write(header, *columns, delimiter=","):
        rows = (delimiter.join(map(str, row)) for row in zip(*columns, strict=True))
        (tmp_path / "t.csv").write_text("\n".join([*filter(None, [header]), *rows, ""]))
        return tmp_path / "t.csv"

    return write


def clock(form, seconds=PAUSED_S, start=datetime(2021, 12, 31, 23, 59, 55)):
    return [(start + timedelta(seconds=s)).strftime(form) for s in seconds.tolist()]


@pytest.mark.parametrize(
    ("header", "before", "after"),
    [
        pytest.param("Fz,Cz,Pz,Oz", [NUMBERS + 1], [], id="row numbers of R"),
        pytest.param("Fz,Cz,Pz,Oz,", [NUMBERS + 1], [], id="the same, saved by a spreadsheet"),
        pytest.param("time,Fz,Cz,Pz,Oz", [NUMBERS + 1, NUMBERS / 128], [], id="row numbers, then time"),
        pytest.param("Fz,Cz,Pz,Oz", [NUMBERS / 128], [], id="an index of times"),
        pytest.param("Fz,Cz,Pz,Oz", [], [MARKER], id="a marker"),
        pytest.param("Fz,Cz,Pz,Oz", [], [MARKER, MARKER], id="two markers"),
        pytest.param("Fz,Cz,Pz,Oz", [], [NUMBERS / 128], id="time last"),
        pytest.param("time,Fz,Cz,Pz,Oz", [NUMBERS / 128], [EEG[0]], id="time first, and a signal"),
        pytest.param("counter,Fz,Cz,Pz,Oz", [NUMBERS % 128], [MARKER], id="a counter and a marker"),
    ],
)
def test_a_column_without_a_name_shifts_no_electrode(write, header, before, after):
    assert np.array_equal(open_recording(write(header, *before, *EEG, *after), Hints(rate_hz=128)).signal(), EEG)


@pytest.mark.parametrize(("before", "after"), [([MARKER], []), ([], [EEG[0]])])
def test_a_short_header_that_could_begin_at_either_end_is_refused(write, before, after):
    path = write("Fz,Cz,Pz,Oz", *before, *EEG, *after)
    assert cli("inspect", path, "--rate", 128).refused("4 names above 5 columns", "--channels")
    channels = ("-",) * len(before) + tuple(NAMES) + ("-",) * len(after)
    assert np.array_equal(open_recording(path, Hints(channels=channels, rate_hz=128)).signal(), EEG)


def test_a_header_behind_a_comment_mark(write):
    assert np.array_equal(open_recording(write("# Fz Cz Pz Oz", *EEG, delimiter=" "), Hints(rate_hz=128)).signal(), EEG)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("Time:128Hz,Epoch,1,2,3,4,Event Id", [NUMBERS / 128, NUMBERS // 32, *EEG, [""] * COUNT]),
        ("t,Ch 1,Ch 2,Ch 3,Ch 4,Accel X,Battery", [NUMBERS / 128, *EEG, EEG[0], MARKER]),
        ("eeg_4,eeg_3,eeg_2,eeg_1,note,timestamp", [*EEG[::-1], ["rest"] * COUNT, NUMBERS / 128]),
        ("", [NUMBERS % 256, *EEG, 1.7e9 + NUMBERS / 128]),
    ],
)
def test_unnamed_inputs_are_found_among_other_columns(write, header, columns):
    recording = open_recording(write(header, *columns), Hints(channels=tuple(NAMES)))
    assert recording.layout.montage.rate_hz == 128 and np.array_equal(recording.signal(), EEG)


def test_without_a_header_the_message_counts_every_column(write):
    path = write("", NUMBERS % 256, *EEG, MARKER, 1.7e9 + NUMBERS / 128)
    assert cli("inspect", path).refused("all 7 columns")
    assert cli("inspect", path, "--channels=-,Fz,Cz,Pz,Oz").refused("all 7 columns")


def test_a_step_below_one_is_milliseconds_only_where_it_can_be_nothing_else(write):
    assert open_recording(write("time,Fz,Cz,Pz,Oz", NUMBERS / 2.048, *EEG)).layout.montage.rate_hz == 2048
    path = write("time,Fz,Cz,Pz,Oz", NUMBERS / 2, *EEG)
    assert cli("inspect", path).refused("2 Hz", "--rate 2000")
    assert open_recording(path, Hints(rate_hz=2000)).gaps == {}


def test_a_list_that_is_one_short_is_refused_and_shifts_nothing(write):
    path = write("time,Delta,Fz,Cz,Pz,Oz,AUX", NUMBERS / 128, MARKER, *EEG, EEG[0])
    assert cli("inspect", path, "--channels=-,-,Fz,Cz,Pz,Oz").refused("all 7 columns")
    assert np.array_equal(open_recording(path, Hints(channels=("-", *NAMES, "-"))).signal(), EEG)


@pytest.mark.parametrize("rate_hz", [None, 128])
@pytest.mark.parametrize(
    ("name", "stamps"),
    {
        "time": PAUSED_S.round(3),
        "Time (ms)": (PAUSED_S * 1000).round(),
        "timestamp": (1.7e12 + PAUSED_S * 1000).astype(int),
        "timestamps": (1.7e15 + PAUSED_S * 1e6).astype(int),
        "Time": 44197.5 + PAUSED_S / 86400,
        "datetime": clock("%Y-%m-%dT%H:%M:%S.%fZ"),
        "Date/Time": clock("%d/%m/%Y %I:%M:%S.%f %p"),
        "TimeStamp": clock("%H:%M:%S.%f"),
        "TIME": [text[:-5] for text in clock("%M:%S.%f")],
        "t": (1.7e9 + PAUSED_S).astype(int),
    }.items(),
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_any_kind_of_time_gives_the_rate_and_the_pause(write, name, stamps, rate_hz):
    hints = Hints(rate_hz=rate_hz or (128 if name == "t" else None))  # Whole seconds need longer to tell 125 from 128.
    recording = open_recording(write(f"{name},Fz,Cz,Pz,Oz", stamps, *EEG), hints)
    assert (recording.layout.montage.rate_hz, recording.gaps) == (128, {1500: 128})


def test_a_time_column_without_a_name_shows_a_pause(write):
    assert open_recording(write("", PAUSED_S, *EEG), Hints(channels=("-", *NAMES), rate_hz=128)).gaps == {1500: 128}


def test_lost_packets_do_not_lower_the_rate(write):
    numbers = np.flatnonzero(np.arange(3000) // 12 % 43 != 42)[:COUNT]  # 256 Hz less these is 250 a second
    recording = open_recording(write("time,Fz,Cz,Pz,Oz", numbers / 256, *EEG))
    assert recording.layout.montage.rate_hz == 256 and set(recording.gaps.values()) == {12}


def test_uneven_stamps_give_a_rate_only_where_they_leave_one_choice(write):
    stamps = gui_times(NUMBERS, 256)
    assert open_recording(write("time,Fz,Cz,Pz,Oz", stamps, *EEG)).layout.montage.rate_hz == 256
    assert cli("inspect", write("time,Fz,Cz,Pz,Oz", stamps[:300], *EEG[:, :300])).refused("uneven", "--rate")


@pytest.mark.parametrize("options", [[], ["--rate", 256], ["--device", "muse"]])
def test_slow_rows_are_never_taken_for_eeg(write, options):
    path = write("TimeStamp,TP9,AF7,AF8,TP10", clock("%H:%M:%S.%f", NUMBERS / 2), *EEG)
    assert cli("inspect", path, *options).refused("about 2 Hz")
    assert cli("inspect", write("time,TP9,AF7,AF8,TP10", NUMBERS / 10, *EEG)).refused("10 Hz")


def test_a_stated_rate_that_the_stamps_belie_is_refused_with_a_remedy_that_works(write):
    path = write("Sampling rate (Hz): 256\ntime,Fz,Cz,Pz,Oz", NUMBERS / 128, *EEG)
    refusal = cli("inspect", path)
    assert refusal.refused("declares 256 Hz", "about 128")
    assert cli("inspect", path, *re.search(r"--rate \d+", refusal.err)[0].split(), "--json").rows[0]["rate_hz"] == 128


@pytest.mark.parametrize("header", ["Fz (nV),Cz [nV],Pz_nV,Oz nV", "Fz,Cz,Pz,Oz\nnV,nV,[nV],(nV)"])
def test_a_unit_in_or_under_the_header_is_used(write, header):
    assert np.allclose(open_recording(write(header, *EEG * 1000), Hints(rate_hz=128)).signal(), EEG)


@pytest.mark.parametrize(("unit", "values"), [("nV", EEG * 1000.3), ("0.02235uV", (EEG / 0.02235).round())])
def test_nanovolts_and_counts_do_not_pass_as_microvolts(write, unit, values):
    path = write("Fz,Cz,Pz,Oz", *values)
    assert cli("inspect", path, "--rate", 128).refused("--unit")
    assert np.allclose(open_recording(path, Hints(rate_hz=128, unit=unit)).signal(), EEG, atol=0.2)


@pytest.mark.parametrize("header", ["", "Fz,Cz,Pz,Oz"])
def test_decimal_commas_between_commas_are_refused(write, header):
    path = write(header, *([f"{value:.2f}".replace(".", ",") for value in row] for row in EEG))
    assert cli("inspect", path, "--device", "openbci-cyton").refused("comma", "decimal")


def test_an_event_between_samples_is_no_sample_but_an_empty_row_is_a_missing_one(write):
    path = write("time,Fz,Cz,Pz,Oz,event", NUMBERS / 128, *EEG, [""] * COUNT)
    lines = path.read_text().splitlines()
    path.write_text("\n".join([*lines[:9], "0.06,,,,,blink", *lines[9:20], f"{19 / 128},,,,,", *lines[21:], ""]))
    assert np.array_equal(open_recording(path).signal(), np.where(NUMBERS == 19, np.nan, EEG), equal_nan=True)


@pytest.mark.parametrize(("inputs", "device", "rate_hz", "step"), [(8, "cyton", 250, 1), (16, "cyton-daisy", 125, 2)])
def test_an_old_openbci_file_is_read_and_its_counter_shows_losses(write, inputs, device, rate_hz, step):
    counter = step * (NUMBERS + 3 * (NUMBERS >= 700)) % 256
    signal = np.tile(EEG, (4, 1))[:inputs] + 100 * np.arange(inputs)[:, None]
    path = write(f"%OpenBCI Raw EEG Data\n%\n%Sample Rate = {rate_hz}.0 Hz", counter, *signal, MARKER, MARKER, MARKER)
    recording = open_recording(path, Hints(f"openbci-{device}"))
    assert recording.gaps == {700: 3} and np.array_equal(recording.signal()[1], signal[1])


@pytest.mark.parametrize("name", ["timestamp_utc", "Time (UTC)", "Timestamp (unix)", "Zeit"])
@pytest.mark.parametrize("stamps", [1.7e9 + PAUSED_S, clock("%Y-%m-%d %H:%M:%S.%f")], ids=["unix", "clock"])
def test_a_time_column_of_any_name_shows_a_pause(write, name, stamps):
    assert open_recording(write(f"Sample rate: 128\n{name},Fz,Cz,Pz,Oz", stamps, *EEG)).gaps == {1500: 128}
