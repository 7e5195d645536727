import numpy as np
import pytest
from scipy.signal import resample_poly

from eegauthd.decision.fingerprints import PRINT
from eegauthd.decision.replays import DAY_OF_PRINTS, Memory, ReplayGuard
from eegauthd.dsp.frontend import Frontend
from eegauthd.lab.datasets import find
from eegauthd.storage.people import sitting_prints
from tests.support.signals import EPOC, real, simulated, sitting_of


def watch(signal, memory, montage=EPOC):
    """When a replay is first noticed, and when the guard would first have let someone in."""
    guard = ReplayGuard(montage.channels, 0, lambda _: memory, lambda _, prints: memory.add(prints))
    admitted = None
    for window in Frontend(montage).push(signal):
        if guard.is_replay(window, "a" if window.t >= 2 else None):
            return window.t, admitted
        admitted = admitted or (window.t if guard.ready else None)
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
    noticed, admitted = watch(COPIES[copy](enrolled), Memory(100, [sitting_prints(sitting_of(enrolled))]))
    assert noticed is not None and admitted is None


def test_accepted_signal_is_remembered():
    memory, x = Memory(DAY_OF_PRINTS), simulated("a", 20)
    assert watch(x, memory)[0] is None
    assert watch(simulated("a", 20, 2), memory)[0] is None
    assert watch(x[:, 333:], memory)[1] is None


@pytest.mark.parametrize("period", [70, 128, 300, 777])
def test_a_loop_is_dropped_within_ten_seconds(period):
    assert watch(np.tile(simulated("a", 7)[:, :period], 30), Memory(100))[0] < 10


@pytest.mark.parametrize("value", [0, 8400, np.nan])
def test_a_dead_signal_is_no_replay(value):
    x = simulated("a", 40)
    x[:, 640:2000] = x[:, 3000:4000] = value
    assert watch(x, Memory(1000))[0] is None


def test_memory_keeps_the_newest():
    prints = np.frombuffer(np.random.default_rng(0).bytes(1000 * PRINT.itemsize), PRINT).copy()
    prints["at"] = np.arange(1000)
    memory = Memory(100)
    for part in np.split(prints, 200):
        memory.add(part)
    assert len(memory.matches(prints[-100:][:50])) == 50 and not memory.matches(prints[:500])


@pytest.mark.parametrize("dataset", ["epoc", "mmi", "eegmat", "muse", "days7", "days4"])
def test_no_real_recording_raises_a_false_alarm(data, dataset):
    memories, alarms = {}, []
    for entry in find(data / "eeg" / dataset):
        montage, signal = entry.load()
        if watch(signal, memories.setdefault(entry.person, Memory(DAY_OF_PRINTS)), montage)[0]:
            alarms.append(entry.path.name)
    assert memories and not alarms
