"""Samples that a sender has put in place of lost ones."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegauthd.dsp.frontend import Frontend
from eegauthd.dsp.quality import Fault
from eegauthd.headsets.layout import Montage
from tests.support.signals import simulated

MUSE = Montage(("AF7", "AF8", "TP9", "TP10"), 256)
HUM = 300 * np.sin(2 * np.pi * 50 * np.arange(6 * 256) / 256 + np.arange(4)[:, None])
WORN = simulated("quiet", 6, montage=MUSE) + HUM + 800
KINDS = ("the last sample", 0, np.nan)


def filled(kind, *runs):
    signal = WORN.copy()
    for start, length in runs:
        signal[:, start : start + length] = signal[:, start - 1, None] if kind == "the last sample" else kind
    return signal


def windows_of(signal, cuts=()):
    frontend = Frontend(MUSE)
    return [window for part in np.split(signal, sorted(cuts), axis=1) for window in frontend.push(part)]


@pytest.mark.parametrize("kind", KINDS)
def test_a_packet_of_them_is_bridged_as_if_it_were_lost(kind):
    frontend = Frontend(MUSE)
    lost = frontend.push(WORN[:, :700]) + frontend.push(WORN[:, 712:], 12)
    found = windows_of(filled(kind, (700, 12)))
    assert [window.problem for window in found[4:]] == [None] * 20 and found[-1].t == 6
    assert np.array([w.signal for w in found]) == pytest.approx(np.array([w.signal for w in lost]), abs=1e-3)


def test_two_packets_of_them_break_the_signal():
    assert [w.problem for w in windows_of(filled("the last sample", (710, 24)))[11:17]] == ["samples_lost"] * 5 + [None]


@pytest.mark.parametrize("kind", KINDS)
def test_too_many_of_them_break_the_signal(kind):
    found = windows_of(filled(kind, *((start, 12) for start in range(300, 1500, 36))))
    assert None not in {window.problem for window in found[8:]}


def test_they_share_the_allowance_with_holes():
    frontend, signal = Frontend(MUSE), filled(0, (740, 12), (780, 12))
    found = frontend.push(signal[:, :600]) + frontend.push(signal[:, 612:680], 12) + frontend.push(signal[:, 692:], 12)
    assert found[13].problem == "samples_lost"


def test_they_are_found_beside_an_absent_electrode():
    holed, zeroed = filled("the last sample", (700, 12)), filled(0, (700, 12))
    zeroed[3] = holed[3] = np.nan
    assert windows_of(holed)[13].signal == pytest.approx(windows_of(zeroed)[13].signal, abs=1e-3)


def test_those_just_before_a_hole_are_not_kept_back():
    frontend = Frontend(MUSE)
    frontend.push(filled(0, (700, 5))[:, :705])
    assert frontend.t == 700 / 256
    frontend.push(WORN[:, :0], 95)
    assert frontend.t == 705 / 256


def test_a_flat_signal_is_still_found_flat_and_on_time():
    found = windows_of(filled("the last sample", (700, 999)))
    assert found[-1].t == 6 and found[12].problem == "bad_electrodes" and set(found[12].faults) == {Fault.FLAT}


@given(
    st.sampled_from(KINDS),
    st.lists(st.tuples(st.integers(1, 1400), st.integers(1, 30)), max_size=8),
    st.lists(st.integers(0, 1500), max_size=30),
)
def test_the_result_does_not_depend_on_the_chunks(kind, runs, cuts):
    signal = filled(kind, *runs)
    whole, cut = windows_of(signal), windows_of(signal, [*cuts, *(start + 1 for start, _ in runs)])
    assert [(w.t, w.problem) for w in cut] == [(w.t, w.problem) for w in whole]
    assert np.allclose([w.signal for w in cut], [w.signal for w in whole], atol=1e-2)
