import numpy as np
import pytest
import pyxdf

from eegauthd.dsp.frontend import Frontend
from eegauthd.errors import Refusal
from eegauthd.headsets.layout import Hints, resolve
from eegauthd.senders.outlets import gui_times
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


@pytest.fixture(params=["real", "imitated"])
def gui_stamps(request):
    if request.param == "imitated":
        return gui_times(np.arange(15_000), 250)
    streams, _ = pyxdf.load_xdf(
        request.getfixturevalue("data") / "formats/openbci-no-labels.xdf", dejitter_timestamps=False
    )
    return max((stream["time_stamps"] for stream in streams), key=len)


def test_the_openbci_guis_stamps_are_no_loss_wherever_one_joins(gui_stamps):
    assert np.diff(gui_stamps).min() < 0 and np.diff(gui_stamps).max() > 0.07
    assert not any(losses(gui_stamps[start:][:4000]) for start in range(0, 11_000, 487))


@pytest.mark.parametrize(("missing", "least"), [(100, 75), (250, 250)])
def test_a_hole_among_the_guis_stamps_is_found_where_it_is(gui_stamps, missing, least):
    for start in range(0, 11_000, 487):
        found = losses(np.delete(gui_stamps[start:][:3000], range(1500, 1500 + missing)))
        assert least <= found[1500] <= sum(found.values()) <= missing + 30


def test_small_losses_among_the_guis_stamps_add_up(gui_stamps):
    kept = np.arange(len(gui_stamps)) // 10 % 8 > 0
    assert sum(losses(gui_stamps[kept]).values()) > 0.5 * (~kept).sum()


@pytest.mark.parametrize("seed", range(10))
def test_loss_does_not_hide_later_loss(seed):
    arrived = np.flatnonzero(np.random.default_rng(seed).random(1280).repeat(12) > 0.08)
    holes = set((np.flatnonzero(np.diff(arrived) > 1) + 1).tolist())
    assert len(holes & losses(arrived / 256, 256, 64).keys()) > 0.9 * len(holes)


@pytest.mark.parametrize("epoch_s", [0, 2e6, 1.7e9])
@pytest.mark.parametrize("chunk", [5, 62])
def test_stamps_in_milliseconds(epoch_s, chunk):
    assert losses(np.delete(STEADY + epoch_s, range(1000, 1100)) * 1000, chunk=chunk) == {1000: 100}


def test_a_stale_first_stamp_is_not_taken_for_milliseconds():
    assert losses(np.delete(STEADY + 250 * (STEADY > 0), range(1000, 1100))) == {1: 62_500, 1000: 100}


def test_a_sender_that_is_held_up_and_catches_up_has_lost_nothing():
    assert not losses(np.where((STEADY > 8) & (STEADY < 8.3), 8.3, STEADY), chunk=250)


def test_situation_11_time_shows_the_laps_that_a_counter_hides():
    def lost(missing):
        numbers = np.delete(np.arange(2000), missing)
        return PacketCounter(250, 256).lost(numbers % 256, numbers / 250).sum()

    assert [lost([]), lost([700, 701]), lost(range(500, 756)), lost(range(500, 800))] == [0, 2, 256, 300]


def test_reads_end_with_the_front_ends_hops_although_it_bridges_short_holes():
    class Lossy(Scripted):
        def read(self, wanted, timeout_s):
            if self.sent:
                return [Chunk(self.noise[:, :wanted])]
            self.sent = 1
            return [Chunk(self.noise[:, :10]), Chunk(self.noise[:, 10 : wanted - 2], lost=2)]

    feed = Feed(Lossy(250), clock=lambda: 0)
    frontend = Frontend(feed.montage)
    for _ in range(20):
        (window,) = [window for chunk in feed.read() for window in frontend.push(chunk.samples, chunk.lost)]
        assert window.t == frontend.t


def test_silence_is_a_stall_and_volts_are_refused():
    with pytest.raises(Stalled):
        Scripted(0).run(10)
    with pytest.raises(Refusal, match="--unit"):
        Scripted(250, size_uv=1e-5).run(2)
