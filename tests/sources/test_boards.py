import threading

import numpy as np
import pytest

from eegauthd.config import SourceConfig
from eegauthd.errors import Refusal
from eegauthd.headsets.profiles import profile
from eegauthd.senders.playing import Faults, play, serial_sink
from eegauthd.sources.feed import Feed, Stalled, connect

pytestmark = pytest.mark.live


def drain(feed, count):
    blocks = []
    while feed.received < count:
        blocks += [chunk.samples for chunk in feed.read()]
    return np.hstack(blocks)


@pytest.mark.parametrize("name", ["openbci-cyton", "openbci-cyton-daisy", "cgx-quick20", "cgx-quick30", "cgx-quick32r"])
def test_situation_13_real_drivers_give_each_sample_once_count_losses_and_notice_silence(rig, name):
    device, stop = profile(name), threading.Event()
    levels = 1000.0 * np.arange(len(device.channels))[:, None] - 3000
    x = levels + 3.0 * np.arange(20_000)
    dongle = rig.closing(serial_sink(device))
    player = threading.Thread(target=play, args=([(x, 0)], device.rate_hz, dongle, 1, Faults(loss=0.1), stop))
    player.start()
    rig.callback(player.join)
    rig.callback(stop.set)
    with Feed(connect(SourceConfig(device=name, port=dongle.name))) as feed:
        samples = drain(feed, 2 * device.rate_hz)
        rows = [feed.montage.channels.index(channel) for channel in device.channels]
        assert np.allclose(samples[rows] - samples[rows[0]], levels + 3000, atol=1)
        steps = np.round(np.diff(samples[0]) / 3)
        assert steps.min() == 1 and feed.lost >= (steps - 1).sum() > 0
        stop.set()
        with pytest.raises(Stalled):
            drain(feed, np.inf)
    assert set(dongle.heard) <= ({0x12} if "cgx" in name else set(b"vdbs"))


def test_playback_board(tmp_path):
    rows = np.zeros((2000, 24))
    rows[:, 0], rows[:, 22] = np.arange(2000) % 256, 1.7e9 + np.arange(2000) / 250
    rows[:, 1:9] = np.random.default_rng(0).normal(0, 10, (2000, 8))
    np.savetxt(tmp_path / "b.csv", rows, "%.6f", "\t")
    with Feed(connect(SourceConfig(device="openbci-cyton", playback=tmp_path / "b.csv"))) as feed:
        assert np.allclose(drain(feed, 100)[0, :100], rows[:100, 1], atol=1e-5)
        assert not feed.connection.live


def test_any_board_by_id():
    with Feed(connect(SourceConfig(board=-1))) as feed:
        assert len(drain(feed, 50)) == 16 and not feed.connection.live
    for board in (-2, 9999):
        with pytest.raises(Refusal, match="no EEG board"):
            connect(SourceConfig(board=board))
    with pytest.raises(Refusal, match="does not exist"):
        connect(SourceConfig(device="openbci-ganglion", port="/dev/no-such-port"))
