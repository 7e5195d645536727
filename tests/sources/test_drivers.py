"""Who may have a port, what each driver is told, and the process that it runs in."""

import contextlib
import os
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

from eegauthd.config import SourceConfig
from eegauthd.errors import Refusal
from eegauthd.headsets.profiles import profile
from eegauthd.senders.playing import play, serial_sink
from eegauthd.sources.board_process import BoardProcess, Order
from eegauthd.sources.boards import order_for
from eegauthd.sources.connection import Absent
from eegauthd.sources.feed import Feed, connect
from tests.support.daemon import eventually
from tests.support.wifi_shield import ADDRESS, Shield

pytestmark = pytest.mark.live
SYNTHETIC, CYTON_WIFI = -1, 5


def playing(rig, name):
    device, stop = profile(name), threading.Event()
    x = 1000.0 * np.arange(len(device.channels))[:, None] + np.random.default_rng(0).normal(0, 5, 50_000)
    dongle = rig.closing(serial_sink(device))
    player = threading.Thread(target=play, args=([(x, 0)], device.rate_hz, dongle, 1, None, stop))
    player.start()
    rig.callback(player.join)
    rig.callback(stop.set)
    return dongle.name


def means(feed, count=100):
    blocks, wanted = [], feed.received + count
    while feed.received < wanted:
        blocks += [chunk.samples for chunk in feed.read()]
    return dict(zip(feed.montage.channels, np.hstack(blocks).mean(axis=1), strict=True))


def workers(process=None):
    return [child for child in (process or psutil.Process()).children() if "board_worker" in str(child.cmdline())]


@pytest.mark.parametrize("name", ["openbci-cyton", "cgx-quick20"])
def test_a_second_reader_is_refused_and_told_who_has_the_port(rig, name):
    config = SourceConfig(device=name, port=playing(rig, name))
    (rig.folder / "by-id").symlink_to(config.port)
    with contextlib.closing(connect(config)):
        second = rig.run("doctor", "--device", name, "--port", rig.folder / "by-id")
        assert second.refused("in use by", f"process {os.getpid()} ")
    with Feed(connect(config)) as feed:
        assert means(feed)["Fp2"] > 900


def test_a_program_that_takes_no_lock_is_found_too(rig):
    port = playing(rig, "openbci-cyton")
    other = rig.start(
        sys.executable, "-uc", "import sys, signal; f = open(sys.argv[1]); print(1); signal.pause()", port
    )
    eventually(lambda: rig.log(other))
    with pytest.raises(Refusal, match=f"in use by process {other.pid} .python"):
        connect(SourceConfig(device="openbci-cyton", port=port))


def test_a_quick_32r_on_a_dongle_is_not_taken_for_a_quick_30(rig):
    with pytest.raises(Refusal, match=r"sends 35 channels.*--device cgx-quick32r"):
        connect(SourceConfig(device="cgx-quick30", port=playing(rig, "cgx-quick32r")))


def test_a_profile_of_ones_own_gives_a_cytons_wiring(rig):
    wiring = ["O2", "O1", "Fz", "Cz", "Pz", "C3", "C4", "Fp1"]
    (rig.folder / "my.toml").write_text(f"title = 'Mine'\nchannels = {wiring}\nrate_hz = 250\nbrainflow_board = 0")
    with Feed(connect(SourceConfig(device=str(rig.folder / "my.toml"), port=playing(rig, "openbci-cyton")))) as feed:
        assert means(feed) == pytest.approx({name: 1000 * k for k, name in enumerate(wiring)}, abs=5)


def test_what_the_drivers_are_told(rig):
    port = rig.closing(serial_sink(profile("openbci-cyton"))).name
    assert order_for(SourceConfig(port=port), 1).parameters["other_info"] == "fw:auto"
    assert order_for(SourceConfig(), 46).parameters["other_info"] == "fw:auto"
    assert order_for(SourceConfig(port=f"{ADDRESS}:6677"), CYTON_WIFI).parameters["ip_port"] == 6677
    assert [order_for(SourceConfig(), board).disconnect_s >= 4 for board in (38, 39, 8)] == [True, True, False]
    with pytest.raises(Refusal, match="needs its IPv4 address"):
        order_for(SourceConfig(), CYTON_WIFI)


def test_a_wifi_board_works_and_stalls_no_other_while_it_connects(rig):
    shield = rig.closing(Shield())
    shield.answering.clear()
    with Feed(connect(SourceConfig(board=SYNTHETIC))) as other, ThreadPoolExecutor() as pool:
        slow = pool.submit(connect, SourceConfig(board=CYTON_WIFI, device="openbci-cyton", port=ADDRESS))
        while not shield.asked.is_set() and not slow.done():
            other.read()
        means(other, 250)
        assert not slow.done()
        shield.answering.set()
        with Feed(slow.result()) as feed:
            assert means(feed)["C3"] == pytest.approx(2025 * 0.02235, abs=0.1)
    assert shield.paths[-1] == "/stream/stop" and not workers()


def test_the_worker_stays_for_as_long_as_its_board_needs_to_disconnect():
    process = BoardProcess("the board", Order(SYNTHETIC, {}, 1000, disconnect_s=1), rows=32)
    began = time.monotonic()
    process.close()
    assert time.monotonic() - began >= 1 and not workers()


def test_a_board_is_released_even_if_the_daemon_is_killed(rig):
    shield = rig.closing(Shield())
    daemon = rig.daemon("--board", CYTON_WIFI, "--device", "openbci-cyton", "--port", ADDRESS)
    eventually(lambda: "/stream/start" in shield.paths)
    (worker,) = workers(psutil.Process(daemon.pid))
    worker.terminate()  # as systemd does to every process of a unit
    daemon.kill()
    eventually(lambda: "/stream/stop" in shield.paths)


def test_a_driver_that_crashes_is_a_source_that_has_gone():
    with Feed(connect(SourceConfig(board=SYNTHETIC))) as feed, pytest.raises(Absent, match="has ended"):
        workers()[0].kill()
        means(feed, 10_000)


def test_a_playback_file_that_brainflow_could_not_parse_is_refused(tmp_path):
    (tmp_path / "b.csv").write_text("\t".join(["0,5"] * 24) + "\r\n")
    with pytest.raises(Refusal, match="decimal points"):
        connect(SourceConfig(device="openbci-cyton", playback=tmp_path / "b.csv"))
