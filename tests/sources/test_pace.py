"""A reader that sleeps by `Pace`, against senders whose chunks come at given times."""

import numpy as np
import pytest

from eegauthd.sources.pace import Pace

RATE, CHUNK, HOP = 128, 4, 32
ON_TIME = np.arange(1, 2001) * CHUNK / RATE
RNG = np.random.default_rng(0)


def read_all(arrivals_s):
    """For each hop: how long the reader slept, and how long its last sample then waited."""
    pace, now_s, received, slept, waited = Pace(RATE), 0.0, 0, [], []
    while (wanted := HOP - received % HOP) + received <= CHUNK * len(arrivals_s):
        slept.append(pace.quiet_s(wanted, now_s))
        complete_s = arrivals_s[(received + wanted) // CHUNK - 1]
        now_s = max(now_s + slept[-1], complete_s)
        waited.append(now_s - complete_s)
        count = CHUNK * np.searchsorted(arrivals_s, now_s, "right") - received
        pace.note(count, now_s)
        received += count
    return np.array(slept), np.array(waited)


STEADY = {
    "exact": ON_TIME,
    "a fast clock": ON_TIME * 0.998,
    "a slow clock": ON_TIME * 1.002,
    "jitter": ON_TIME + RNG.uniform(0, 0.01, len(ON_TIME)),
}
UNSTEADY = {
    "ten times too fast": ON_TIME / 10,
    "a tenth too fast": ON_TIME / 1.1,
    "held up once": np.where((ON_TIME > 20) & (ON_TIME < 20.6), 20.6, ON_TIME),
    "bursts": np.ceil(ON_TIME / 0.11) * 0.11,
}


@pytest.mark.parametrize("sender", STEADY)
def test_the_reader_of_a_steady_sender_sleeps_through_most_of_each_hop(sender):
    assert read_all(STEADY[sender])[0][20:].min() > 0.8 * HOP / RATE


@pytest.mark.parametrize("sender", STEADY | UNSTEADY)
def test_sleeping_adds_no_delay(sender):
    assert not read_all((STEADY | UNSTEADY)[sender])[1].any()
