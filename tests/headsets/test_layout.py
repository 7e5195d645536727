import mne
import numpy as np
import pytest

from eegauthd.dsp.quality import fewest_usable
from eegauthd.errors import Refusal
from eegauthd.headsets.electrodes import POSITIONS, electrode
from eegauthd.headsets.layout import Hints, resolve
from eegauthd.headsets.profiles import profile, recognise, shipped
from eegauthd.headsets.units import check_amplitude, microvolts_in


@pytest.mark.parametrize(
    ("label", "name"),
    {
        **{
            "fp1": "Fp1",
            "Cz..": "Cz",
            "EEG T3": "T7",
            "EEG FP2-REF": "Fp2",
            "EEG.AF3": "AF3",
            " t6 ": "P8",
            "O1 (uV)": "O1",
        },
        **dict.fromkeys(["CQ.AF3", "CQ_F7", "A2", "Fp1-F7", "Right AUX", "", "POW.AF3.Theta"]),
    }.items(),
)
def test_labels(label, name):
    assert electrode(label) == name


def test_positions_agree_with_mnes_spherical_montage():
    theirs = mne.channels.make_standard_montage("spherical_1010").get_positions()["ch_pos"]
    shared = theirs.keys() & POSITIONS.keys()
    assert len(shared) > 65
    assert all(POSITIONS[name] @ theirs[name] / np.linalg.norm(theirs[name]) > np.cos(np.radians(1)) for name in shared)


@pytest.mark.parametrize("name", shipped())
def test_each_profile_is_recognised_from_its_labels(name):
    assert recognise(profile(name).channels).name == name


def test_missing_epoc_electrodes_count_as_absent():
    layout = resolve("test", profile("emotiv-epoc").channels[2:], 128, Hints())
    absent = np.isnan(layout.select(np.zeros((12, 1))))[:, 0]
    assert np.array(layout.montage.channels)[absent].tolist() == ["AF3", "F7"]


def test_situation_17_only_electrodes_are_kept():
    labels = ["Timestamp", "Counter", "Interpolate", "AF3", "T7", "Pz", "T8", "AF4", "HardwareMarker"]
    layout = resolve("test", labels, 128, Hints())
    assert (layout.device, list(layout.columns.values())) == ("emotiv-insight", [3, 4, 5, 6, 7])
    assert layout.ignored == ("Timestamp", "Counter", "Interpolate", "HardwareMarker")


@pytest.mark.parametrize(
    ("columns", "hints", "words"),
    [
        pytest.param(6, Hints("openbci-cyton"), "6 unlabelled columns.*8 electrodes.*--channels", id="situation_18"),
        pytest.param(125, Hints("openbci-cyton"), "125 unlabelled.*raw time series", id="situation_19"),
        (8, Hints(), "--channels.*--device"),
        (4, Hints(channels=("Fz", "Cz", "Pz", "Xx")), "unknown electrode 'Xx'"),
        (4, Hints(channels=("Fz", "Cz", "T3", "T7")), "T7 in several"),
        (8, Hints("nope"), "no headset profile"),
        (8, Hints("openbci-cyton", rate_hz=float("nan")), "--rate"),
    ],
)
def test_columns_are_never_guessed(columns, hints, words):
    with pytest.raises(Refusal, match=words):
        resolve("test", [""] * columns, 250, hints)


def test_units():
    units = ["uV", "\xb5V", "microvolts", "mV", "Volts", "0", "-6", "nV", "", "?V"]
    assert [microvolts_in(unit) for unit in units] == [1, 1, 1, 1e3, 1e6, 1e6, 1, 1e-3, None, None]


@pytest.mark.parametrize("device", [p for p in shipped().values() if p.distinctive], ids=lambda p: p.name)
def test_a_headset_is_recognised_from_as_few_electrodes_as_the_front_end_needs(device):
    fewest = fewest_usable(len(device.channels))
    assert recognise(device.channels[:fewest]) == device
    assert recognise(device.channels[: fewest - 1]) is None


def test_a_smooth_signal_at_a_high_rate_is_not_taken_for_another_unit():
    alpha = np.tile(10 * np.sin(2 * np.pi * 10 * np.arange(20_000) / 20_000), (4, 1))
    assert check_amplitude("it", alpha, 20_000)
    with pytest.raises(Refusal, match="implausible"):
        check_amplitude("it", alpha / 1000, 20_000)
