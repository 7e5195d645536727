import warnings

import numpy as np
import pytest

from eegauthd.dsp.bridging import MAX_BRIDGE_S, PAST_S, bridge
from eegauthd.dsp.frontend import Frontend
from eegauthd.errors import Refusal
from eegauthd.headsets.layout import Montage
from eegauthd.recognition.gathering import Gatherer
from tests.support.signals import simulated

FOUR = ("C3", "C4", "O1", "O2")


def hum(hz, rate_hz, count, uv=300):
    return uv * np.sin(2 * np.pi * hz * np.arange(count) / rate_hz + np.arange(4)[:, None])


def gathered(rate_hz, lost, hum_uv):
    """Half a minute, of which so many samples are lost each second."""
    montage = Montage(FOUR, rate_hz)
    signal = simulated("a", 30, montage=montage) + hum(50, rate_hz, 30 * rate_hz, hum_uv)
    gatherer = Gatherer(montage, 60)
    for second in np.split(signal, 30, axis=1):
        gatherer.push(second[:, lost:], lost)
    return gatherer


@pytest.mark.parametrize("rate_hz", [125, 128, 200, 250, 500, 2048])
@pytest.mark.parametrize("hz", [49.9, 60.1])
def test_the_hum_is_carried_across_a_hole(rate_hz, hz):
    past, lost = round(PAST_S * rate_hz), int(0.02 * rate_hz)
    signal = hum(hz, rate_hz, past + lost + 1) + np.linspace(4000, 4050, past + lost + 1)
    assert bridge(signal[:, :past], signal[:, -1], lost, rate_hz) == pytest.approx(signal[:, past:-1], abs=45)


@pytest.mark.parametrize("hz", [50, 60])
def test_a_harmonic_is_carried_across_a_whole_packet_too(hz):
    signal = hum(hz, 256, 26 + 12 + 1) + hum(2 * hz, 256, 26 + 12 + 1, uv=50)
    assert bridge(signal[:, :26], signal[:, -1], 12, 256) == pytest.approx(signal[:, 26:-1], abs=5)


@pytest.mark.parametrize("rate_hz", [100, 120, 125, 128, 200, 250, 500])
def test_noise_is_not_blown_up(rate_hz):
    before = np.random.default_rng(0).normal(size=(1000, round(PAST_S * rate_hz)))
    assert bridge(before, np.zeros(1000), int(MAX_BRIDGE_S * rate_hz), rate_hz).std() < 2


def test_an_invalid_sample_before_the_hole_leaves_a_straight_line():
    before = np.zeros((1, 20))
    before[0, 5] = np.nan
    assert bridge(before, np.array([3]), 2, 200).tolist() == [[1, 2]]


def test_an_infinite_sample_beside_the_hole_raises_no_warning():
    with warnings.catch_warnings(action="error"):
        assert not np.isfinite(bridge(np.full((1, 20), np.inf), np.array([3]), 2, 200)).any()


def test_small_losses_amid_hum_do_not_stop_an_enrolment():
    assert gathered(200, 2, 300).clean_s > 28


@pytest.mark.parametrize(("every", "is_voided"), [(128, False), (48, True)])
def test_a_lost_packet_is_bridged_unless_too_many_are(every, is_voided):
    montage = Montage(FOUR, 256)
    frontend, signal = Frontend(montage), simulated("a", 9, montage=montage)
    windows = [w for part in np.split(signal, 9 * 256 // every, axis=1) for w in frontend.push(part[:, 12:], 12)]
    assert {window.problem for window in windows[8:]} == ({"samples_lost"} if is_voided else {None})


def test_an_enrolment_is_not_made_of_bridges():
    gatherer = Gatherer(montage := Montage(FOUR, 256), 60)
    for part in np.split(simulated("a", 9, montage=montage), 9 * 256 // 24, axis=1):
        gatherer.push(part[:, 12:], 12)
    assert gatherer.clean_s == 0


def test_hum_leaves_no_trace_in_the_first_window_after_a_break():
    montage = Montage(FOUR, 256)

    def first_after(signal):
        frontend = Frontend(montage)
        frontend.push(signal[:, :1024])
        return next(window.signal for window in frontend.push(signal[:, 1054:], 30) if not window.problem)

    eeg = simulated("a", 8, montage=montage)
    assert np.abs(first_after(eeg + hum(50, 256, 8 * 256)) - first_after(eeg)).max() < 4


def test_longer_losses_are_blamed_on_the_link_and_not_on_the_electrodes():
    gatherer = gathered(250, 16, 0)
    assert (gatherer.progress().problem, gatherer.progress().attention) == ("samples_lost", {})
    with pytest.raises(Refusal, match="lost 30 times"):
        gatherer.sitting("it", "")
