import numpy as np
import pytest

from eegauthd.errors import Refusal
from eegauthd.headsets.layout import Hints, resolve
from eegauthd.sources.connection import Chunk, Connection
from eegauthd.sources.continuity import PacketCounter, Timestamps
from eegauthd.sources.feed import Feed, Stalled

STEADY = np.arange(5000) / 250


def losses(stamps, rate_hz=250, chunk=62):
    clock = Timestamps(rate_hz)
    lost = np.concatenate([clock.lost(stamps[k : k + chunk]) for k in range(0, len(stamps), chunk)])
    return {int(k): int(lost[k]) for k in np.flatnonzero(lost)}


class Scripted(Connection):
    """Delivers at a set rate on a clock of its own, so that hours take no time."""

    title = "the source"
    layout = resolve("test", ["Fz", "Cz", "Pz", "Oz"], 250, Hints())

    def __init__(self, rate_hz, step_s=0.25, size_uv=10):
        self.now, self.sent, self.rate_hz, self.step_s = 0, 0, rate_hz, step_s
        self.noise = np.random.default_rng(0).normal(0, size_uv, (4, 2000))

    def read(self, wanted, timeout_s):
        self.now += self.step_s
        count = int(self.now * self.rate_hz) - self.sent
        self.sent += max(0, count)
        return [Chunk(self.noise[:, :count])] if count > 0 else []

    def close(self):
        pass

    def run(self, seconds):
        feed = Feed(self, clock=lambda: self.now)
        while self.now < seconds:
            feed.read()
        return feed


@pytest.mark.parametrize("true_hz", [125, 200, 500])
def test_situation_1_a_wrong_rate_is_refused_with_both_figures(true_hz):
    with pytest.raises(Refusal, match=f"declares 250 Hz but delivers {true_hz} "):
        Scripted(true_hz).run(30)


@pytest.mark.parametrize("true_hz", [249.915, 250.3])
def test_situation_2_drift_is_tolerated_for_hours(true_hz):
    assert Scripted(true_hz).run(3 * 3600).measured_hz == pytest.approx(true_hz, abs=0.1)
    assert not losses(np.arange(3 * 3600 * 250) / true_hz, chunk=2500)


def test_situation_5_a_step_back_is_one_break():
    assert losses(np.r_[STEADY, STEADY]) == {5000: 250}


def test_situation_6_the_epoch_does_not_matter():
    assert losses(np.delete(STEADY + 1.7e9, range(1000, 1012))) == {1000: 12}


def test_situation_7_jitter_is_no_loss():
    assert not losses(np.cumsum(np.tile([0.0049, 0.0049, 0.0049, 0.0049, 0.0004], 1000)))


def test_situation_8_bursts_are_no_loss_and_no_stall():
    assert not losses(np.ceil(STEADY * 2 + 1e-6) / 2 + STEADY * 1e-3)
    assert Scripted(250, step_s=0.55).run(60).longest_wait_s == pytest.approx(0.55)


def test_situation_11_time_shows_the_laps_that_a_counter_hides():
    def lost(missing):
        numbers = np.delete(np.arange(2000), missing)
        return PacketCounter(250, 256).lost(numbers % 256, numbers / 250).sum()

    assert [lost([]), lost([700, 701]), lost(range(500, 756))] == [0, 2, 256]


def test_silence_is_a_stall_and_volts_are_refused():
    with pytest.raises(Stalled):
        Scripted(0).run(10)
    with pytest.raises(Refusal, match="--unit"):
        Scripted(250, size_uv=1e-5).run(2)
