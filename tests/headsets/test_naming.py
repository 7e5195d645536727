import re

import pytest

from eegauthd.errors import Refusal
from eegauthd.headsets.electrodes import POSITIONS
from eegauthd.headsets.labels import electrodes_of
from eegauthd.headsets.layout import Hints, resolve
from eegauthd.headsets.profiles import profile

SITES = ["F3", "F4", "C3", "C4"]
CHAIN = ["Fp1-F7", "F7-T3", "T3-T5", "T5-O1", "Fp2-F8", "F8-T4", "T4-T6", "T6-O2"]


def columns(labels, **hints):
    return resolve("test", labels, 250, Hints(**hints)).columns


@pytest.mark.parametrize(
    "form",
    [
        "{}-CPz",
        "EEG {}-Cz",
        "{}:A2",
        "{}/M1",
        "{}_M2",
        "{}A2",
        "{} - Pz",
        "{}-A1A2",
        "{}-(A1+A2)/2",
        "{}-CLE",
        "RAW_{}",
    ],
)
def test_a_common_reference_is_no_part_of_the_name(form):
    assert list(columns([form.format(site) for site in SITES])) == SITES


def test_only_the_largest_group_with_one_reference_counts():
    assert electrodes_of(["F3-TP10", "F4-TP9", "C3-TP10", "C4-TP9"]) == SITES
    assert electrodes_of([*(f"{site}-M1" for site in SITES), "Fz-Cz", "Oz-Cz"]) == [*SITES, None, None]
    assert electrodes_of([*(f"{site}-Cz" for site in SITES), "Fp1-Fp2", "Oz"]) == [*SITES, None, None]
    assert electrodes_of(["F3_Theta", "F3-CQ", "Alpha_F3", "HSI_TP9"]) == [None] * 4


@pytest.mark.parametrize("device", [None, "openbci-cyton"])
@pytest.mark.parametrize(
    ("labels", "word"),
    [
        (CHAIN, "bipolar"),
        ([f"C{k}" for k in range(1, 9)], "sockets"),
        ([f"{bank}{k}" for bank in "ABCD" for k in range(1, 33)], "sockets"),
        (["Cz", *(f"EEG {bank}{k}" for bank in "ABCDEF" for k in range(2, 9))], "sockets"),
        (["left", "right", "front", "back", "a", "b", "c", "d"], "--channels"),
        ([f"Ch{k}" for k in (1, 2, 3, 4, 6, 7, 8, 9)], "--channels"),
    ],
)
def test_labels_that_are_no_electrodes_are_neither_taken_as_such_nor_renamed(labels, word, device):
    with pytest.raises(Refusal, match=word):
        columns(labels, device=device)


def test_no_set_of_sites_is_taken_for_a_grid():
    for labels in (
        list(POSITIONS),
        [f"F{k}" for k in range(1, 11)],
        [*SITES, "A1", "A2", "T1", "T2", "E1", "E2", "X1"],
    ):
        assert list(columns(labels)) == [label for label in labels if label in POSITIONS]


def test_a_profile_may_select_or_do_without_but_never_overrides():
    quick32r = [*profile("cgx-quick32r").channels, "A2", "ExG 1", "ExG 2", "ACC32", "Packet Counter", "TRIGGER"]
    assert resolve("test", quick32r, 500, Hints()).device == "cgx-quick32r"
    with pytest.raises(Refusal, match=r"has AF7, Fpz, Oz, AF8 and lacks AF3.*--device cgx-quick32r"):
        columns(quick32r, device="cgx-quick30")
    assert len(columns(quick32r, device="openbci-cyton")) == 8
    assert len(columns(profile("emotiv-epoc").channels[2:], device="emotiv-epoc")) == 12


def test_numbered_inputs_are_named_by_position_beside_other_columns():
    labels = ["Counter", *(f"EEG {k}" for k in range(1, 5)), "Accel X", "AUX 1"]
    assert columns(labels, device="muse") == {"TP9": 1, "AF7": 2, "AF8": 3, "TP10": 4}
    assert columns(labels, channels=tuple(SITES)) == {"F3": 1, "F4": 2, "C3": 3, "C4": 4}
    assert list(columns([""] * 17, device="gtec-unicorn").values()) == list(range(8))


def test_the_remedy_for_a_repeated_electrode_works():
    labels = ["ECG", *SITES, "C3:A2"]
    with pytest.raises(Refusal, match="C3 in several") as refusal:
        columns(labels)
    channels = re.search(r"--channels=(\S+)", str(refusal.value))[1].split(",")
    assert columns(labels, channels=tuple(channels)) == {"F3": 1, "F4": 2, "C3": 3, "C4": 4}
