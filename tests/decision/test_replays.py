from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import resample_poly

from eegauthd.decision.channel_fingerprints import CHANNEL_FINGERPRINT
from eegauthd.decision.fingerprints import FINGERPRINT
from eegauthd.decision.replay_memory import ChannelMemory, Fingerprints, Likeness, MixedMemory, ReplayMemory
from eegauthd.decision.replays import ReplayCheck
from eegauthd.dsp.frontend import Frontend
from eegauthd.dsp.resample import HOP_S
from eegauthd.recordings.datasets import find
from tests.support.desk import described
from tests.support.signals import EPOC, joined, montage_of, real, simulated


class OnePerson:
    def __init__(self, enrolled=None):
        self.memory = (
            ReplayMemory(Fingerprints()) if enrolled is None else ReplayMemory(Fingerprints.of(EPOC, enrolled), [128])
        )

    def recall(self, name):
        return self.memory

    def remember(self, name, accepted):
        self.memory.add(accepted)


def watch(signal, person, montage=EPOC, claimed_from_s=1.25, catches_up=True):
    """When a replay is first noticed, and when the guard would first have let someone in."""
    guard, frontend, admitted = ReplayCheck(montage, 0, person), Frontend(montage), None
    other_rates = person.memory.sitting_rates_hz - {montage.rate_hz}
    step = round(montage.rate_hz * (0.5 if other_rates else 30))  # Longer is quicker, but lets `hear` run ahead.
    for start in range(0, signal.shape[1], step):
        guard.hear(signal[:, start : start + step], 0)
        for window in frontend.push(signal[:, start : start + step]):
            if guard.is_replay(window, "a" if window.t >= claimed_from_s else None):
                return window.t, admitted
            admitted = admitted or (window.t if guard.ready else None)
            if catches_up and guard.catch_up():
                return window.t + HOP_S, admitted
    return None, admitted


def noisy(x, share):
    return x + np.random.default_rng(0).normal(size=x.shape) * share * np.median(
        [w.signal.std() for w in Frontend(EPOC).push(x)]
    )


COPIES = {
    "exact": lambda x: x,
    "shifted": lambda x: x[:, 1013:] + 300,
    "half a sample late": lambda x: resample_poly(x - x[:, :1], 2, 1, axis=1)[:, 701::2],
    "rescaled": lambda x: x[:, 77:] * 1.3,
    "inverted": lambda x: -x[:, 2000:],
    "noisy": lambda x: noisy(x[:, 3001:], 0.2),
    "an electrode killed": lambda x: x[:, 555:] * (np.arange(14) != 4)[:, None],
}


@pytest.mark.parametrize("copy", COPIES)
@pytest.mark.parametrize("file", ["epoc/e01.edf", "epoc/e02.edf", "epoc/e05.edf"])
def test_a_copy_of_the_enrolment_is_known_before_anyone_is_let_in(data, file, copy):
    enrolled = real(data, file, 60, 40)
    noticed, admitted = watch(COPIES[copy](enrolled), OnePerson(enrolled))
    assert noticed is not None and admitted is None


DESCRIPTIONS = {
    "one label changed": {"labels": [*EPOC.channels[:1], "Cz", *EPOC.channels[2:]]},
    "left for right": {"labels": EPOC.channels[::-1]},
    "three electrodes left out": {"labels": [None if k in (0, 5, 9) else name for k, name in enumerate(EPOC.channels)]},
    "a slightly wrong rate": {"rate_hz": 129},
    "another headset's rate": {"rate_hz": 125},
    "all at once": {"labels": [None, None, "Cz", *EPOC.channels[:2:-1]], "rate_hz": 132},
}


@pytest.mark.parametrize(
    "description", [*DESCRIPTIONS.values(), *({"rate_hz": hz} for hz in (100, 115, 140, 160, 256))]
)
@pytest.mark.parametrize("file", ["epoc/e01.edf", "epoc/e05.edf"])
def test_no_description_gets_the_enrolment_past(data, file, description):
    enrolled = real(data, file, 60, 40)
    montage, copy = described(noisy(enrolled[:, 777:], 0.05), **description)
    noticed, admitted = watch(copy, OnePerson(enrolled), montage)
    assert noticed is not None and admitted is None


@pytest.mark.parametrize("description", DESCRIPTIONS)
def test_no_description_gets_accepted_signal_past(description):
    person, x = OnePerson(), simulated("a", 20)
    assert watch(x, person)[0] is None
    montage, copy = described(x[:, 333:], **DESCRIPTIONS[description])
    noticed, admitted = watch(copy, person, montage)
    assert noticed is not None and admitted is None


def test_a_strangers_own_signal_does_not_vouch_for_the_copy_that_follows_it():
    enrolled = simulated("a", 20, 0)
    montage, signal = described(joined(simulated("c", 10), enrolled), EPOC.channels[::-1])
    noticed, admitted = watch(signal, OnePerson(enrolled), montage, claimed_from_s=11)
    assert noticed is not None and admitted is None


def test_fresh_signal_is_admitted_at_another_rate_than_the_enrolments():
    montage = replace(EPOC, rate_hz=256)
    noticed, admitted = watch(simulated("a", 12, 1, montage), OnePerson(simulated("a", 20, 0)), montage)
    assert noticed is None and admitted < 6


def test_accepted_signal_is_remembered():
    memory, x = OnePerson(), simulated("a", 20)
    assert watch(x, memory)[0] is None
    assert watch(simulated("a", 20, 2), memory)[0] is None
    assert watch(x[:, 333:], memory)[1] is None


@pytest.mark.parametrize("period", [70, 128, 300, 777])
@pytest.mark.parametrize("claimed_from_s", [2, np.inf])
def test_a_loop_is_dropped_within_ten_seconds(period, claimed_from_s):
    assert watch(np.tile(simulated("a", 7)[:, :period], 30), OnePerson(), EPOC, claimed_from_s)[0] < 10


def test_a_copy_that_follows_live_signal_is_found_as_soon_by_a_caller_who_never_catches_up():
    enrolled = simulated("a", 20, 0)
    spliced = joined(simulated("a", 12), enrolled)
    found_s = [watch(spliced, OnePerson(enrolled), catches_up=catches_up)[0] for catches_up in (True, False)]
    assert all(12 < seconds < 15.5 for seconds in found_s)


@pytest.mark.parametrize(("device", "catches_up"), [("cap-64", True), ("emotiv-epoc", False)], ids=["a cap", "busy"])
def test_a_check_of_some_channels_finds_accepted_signal_with_its_channels_shuffled(device, catches_up):
    montage, person = montage_of(device), OnePerson()
    accepted = simulated("a", 20, 0, montage)
    assert watch(accepted, person, montage, catches_up=catches_up)[0] is None
    shuffled = np.random.default_rng(0).permutation(accepted[:, round(5 * montage.rate_hz) :])
    noticed, admitted = watch(joined(simulated("a", 8, 1, montage), shuffled), person, montage, catches_up=catches_up)
    assert admitted < 8 < noticed < 13


def test_a_real_knock_is_no_copy_of_one_in_the_enrolment(data):
    worn = real(data, "epoc/e55.edf", 132, 35)
    assert watch(worn[:, 22:], OnePerson(real(data, "epoc/e55.edf", 0, 60)))[0] is None


def knocked(x, reach):
    """A step of 4 mV every 5 s or so, from which the amplifier recovers."""
    since_s = np.maximum(0, np.arange(x.shape[1])[:, None] - np.arange(647, x.shape[1], 647)) / 128
    return x + 4000 * reach[:, None] * (np.exp(-since_s / 1.2) * (1 - np.exp(-since_s / 0.015))).sum(axis=1)


@pytest.mark.parametrize("reach", [np.linspace(0.7, 1.3, 14), np.eye(14)[3]], ids=["the reference", "one electrode"])
def test_knocks_are_no_copies_of_each_other(data, reach):
    assert watch(knocked(real(data, "epoc/e05.edf", 0, 280), reach), OnePerson())[0] is None


def test_a_loop_of_nothing_but_transients_is_still_dropped(monkeypatch):
    monkeypatch.setattr("eegauthd.decision.replay_memory.is_transient", lambda bits: True)
    assert watch(np.tile(simulated("a", 7)[:, :300], 30), OnePerson())[0] < 10


@pytest.mark.parametrize("value", [0, 8400, np.nan])
def test_a_dead_signal_is_no_replay(value):
    x = simulated("a", 40)
    x[:, 640:2000] = x[:, 3000:4000] = value
    assert watch(x, OnePerson())[0] is None


@pytest.mark.parametrize(("kind", "dtype"), [(MixedMemory, FINGERPRINT), (ChannelMemory, CHANNEL_FINGERPRINT)])
def test_memory_keeps_the_newest(kind, dtype):
    fingerprints = np.frombuffer(np.random.default_rng(0).bytes(10_000 * dtype.itemsize), dtype).copy()
    fingerprints["at"] = np.arange(10_000)
    memory = kind(3000)
    for part in np.split(fingerprints, 200):
        memory.add(part)
    for kept in (fingerprints[-3000:][:10], fingerprints[-10:]):
        assert {(found.at_s, found.shift_s) for found in memory.search(kept)} == {(at, 0) for at in kept["at"]}
    assert not memory.search(fingerprints[:500])


@pytest.mark.parametrize("key", range(4))
def test_a_channel_fingerprint_is_found_by_any_one_quarter_of_its_first_word(key):
    remembered = np.frombuffer(np.random.default_rng(0).bytes(50_000 * 24), CHANNEL_FINGERPRINT).copy()
    remembered["at"] = np.arange(50_000)
    memory = ChannelMemory(50_000)
    memory.add(remembered)
    noisy_copies = remembered[::1000].copy()
    noisy_copies["bits"][:, 0] ^= np.uint64(sum(3 << 16 * other for other in range(4) if other != key))
    assert set(memory.search(noisy_copies)) == {Likeness(at, 0, 6) for at in noisy_copies["at"]}


def test_a_channel_memory_that_grows_a_little_at_a_time_loses_nothing_but_its_oldest():
    fingerprints = np.frombuffer(np.random.default_rng(0).bytes(90_000 * 24), CHANNEL_FINGERPRINT).copy()
    fingerprints["at"] = np.arange(90_000)
    memory = ChannelMemory(40_000)
    for end in range(1500, 90_001, 1500):
        memory.add(fingerprints[end - 1500 : end])
        kept = fingerprints[np.linspace(max(0, end - 40_000), end - 1, 16, dtype=int)]
        assert set(memory.search(kept)) == {Likeness(at, 0, 0) for at in kept["at"]}
    assert not memory.search(fingerprints[:35_000:750])


def test_every_part_of_a_large_mixed_memory_is_searched():
    remembered = np.frombuffer(np.random.default_rng(0).bytes(50_000 * 40), FINGERPRINT).copy()
    remembered["at"] = np.arange(50_000)
    memory = MixedMemory(50_000)
    memory.add(remembered)
    assert set(memory.search(remembered[::-1000])) == {Likeness(at, 0, 0) for at in remembered["at"][::-1000]}


@pytest.mark.parametrize("dataset", ["epoc", "mmi", "eegmat", "muse", "days7", "days4"])
def test_no_real_recording_raises_a_false_alarm(data, dataset):
    memories, alarms = {}, []
    for entry in find(data / "eeg" / dataset):
        montage, signal = entry.load()
        if watch(signal, memories.setdefault(entry.person, OnePerson()), montage)[0]:
            alarms.append(entry.path.name)
    assert memories and not alarms
