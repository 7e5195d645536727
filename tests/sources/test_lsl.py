import contextlib
import os
import re
import socket
import threading
from pathlib import Path

import numpy as np
import pytest

from eegauthd.config import SourceConfig
from eegauthd.errors import Refusal
from eegauthd.headsets.profiles import profile
from eegauthd.recordings.opening import open_recording
from eegauthd.senders.outlets import Outlet
from eegauthd.senders.playing import play
from eegauthd.sources.connection import Absent
from eegauthd.sources.feed import connect, open_feed
from tests.support.commands import process
from tests.support.daemon import Sender, eventually
from tests.support.people import CAP_OWNER
from tests.support.signals import EPOC, simulated

pytestmark = pytest.mark.live


def read(config, count):
    with open_feed(config, patience_s=15) as feed:
        blocks = []
        while feed.received < count:
            blocks += [chunk.samples for chunk in feed.read()]
    return feed, np.hstack(blocks)


def test_situation_3_twin_streams_are_ambiguous_until_one_is_chosen(rig):
    twins = [rig.sender(EPOC), rig.sender(EPOC), rig.sender(EPOC, source_id="third")]
    with pytest.raises(Refusal, match=f"ambiguous: {len(twins)} EEG streams.*--host"):
        connect(SourceConfig(lsl="test"))
    assert "third" in rig.closing(connect(SourceConfig(host=socket.gethostname(), source_id="third"))).title
    with pytest.raises(Refusal, match="no EEG stream"):
        connect(SourceConfig(host="elsewhere", source_id="third"))


def test_situation_4_and_22_siblings_are_passed_over_and_no_sample_is_missed(rig):
    rig.closing(Sender([], 0, "it's", "Markers", columns=1))
    rig.closing(Sender([], 0, "it's", "EEG", columns=4))
    x = simulated("a", 20)
    rig.sender(EPOC, name="it's").play(x)
    feed, samples = read(SourceConfig(lsl="it's"), 200)
    assert feed.connection.live and np.allclose(samples, x[:, : samples.shape[1]], atol=1e-3)


@pytest.mark.parametrize(
    "name",
    [
        "emotiv-epoc",
        "emotiv-insight",
        "cgx-quick20",
        "cgx-quick30",
        "cgx-quick32r",
        "muse",
        "openbci-cyton",
        "neurosity-crown",
        "gtec-unicorn",
    ],
)
def test_vendors_streams(rig, name):
    device, stop = profile(name), threading.Event()
    levels = 100.0 * np.arange(len(device.channels))[:, None]
    x = levels + np.random.default_rng(0).normal(0, 5, (len(levels), 30_000))
    outlet = rig.closing(Outlet(device.channels, device.rate_hz, device.lsl_style))
    player = threading.Thread(target=play, args=([(x, 0)], device.rate_hz, outlet, 1, None, stop))
    player.start()
    rig.callback(player.join)
    rig.callback(stop.set)
    feed, samples = read(
        SourceConfig(lsl=outlet.name, device=name if name.startswith(("openbci", "gtec")) else None), 200
    )
    found = dict(zip(feed.montage.channels, samples.mean(axis=1), strict=True))
    assert [found[channel] for channel in device.channels] == pytest.approx(levels[:, 0], abs=3)
    assert (feed.connection.layout.device, feed.connection.live, feed.lost) == (name, False, 0)


def test_bluemuse_columns_and_samples_that_emotivpro_invented(rig):
    labels = ["Interpolate", "TP9", "AF7", "AF8", "TP10", "Right AUX", "Secondary Timestamp"]
    x = np.random.default_rng(0).normal(0, 9, (7, 5000))
    x[0] = np.isin(np.arange(5000), [50, *range(100, 260)])
    rig.closing(Sender(labels, 256, "Muse-0000 (00:00:00:00:00:00) EEG", source_id="BlueMuse")).play(x)
    with open_feed(SourceConfig(), patience_s=15) as feed:
        chunks = []
        while feed.received < 200:
            chunks += feed.read()
    assert feed.connection.layout.device == "muse" and [chunk.lost for chunk in chunks if chunk.lost] == [1, 160]
    assert all(np.isfinite(chunk.samples).all() for chunk in chunks)


def test_mne_lsl_player_sends_volts(rig):
    import sys

    import mne

    x = simulated("a", 10)
    mne.io.RawArray(x * 1e-6, mne.create_info(list(EPOC.channels), 128, "eeg"), verbose="error").save(
        rig.folder / "a_raw.fif"
    )
    code = "import sys, signal, mne_lsl; p = mne_lsl.player.PlayerLSL(sys.argv[1], name='mne').start(); signal.pause()"
    rig.start(sys.executable, "-c", code, rig.folder / "a_raw.fif")

    def sent():  # The player opens its outlet well before it has imported all that it needs to send.
        with contextlib.suppress(Absent):
            return read(SourceConfig(lsl="mne"), 300)

    _, samples = eventually(sent, 180)
    assert np.abs(x[:, :, None] - samples[:, None, :5]).max(axis=0).min(axis=0).max() < 0.01


def test_a_missing_lsl_config_is_refused_instead_of_searching_the_network(rig):
    assert process("devices", env=os.environ | {"LSLAPICFG": str(rig.folder / "none")}).refused("LSLAPICFG")


def test_an_lsl_config_from_windows_is_understood(rig):
    rig.sender(EPOC)
    own = rig.folder / "lsl.cfg"
    usual = Path(os.environ["LSLAPICFG"]).read_text()
    own.write_text(usual.replace("[lab]", "[lab]\nSessionID = another"), "utf-16", newline="\r\n")
    for env, seen in ((os.environ, True), (os.environ | {"LSLAPICFG": str(own)}, False)):
        assert any(row["kind"] == "stream" for row in process("devices", "--json", env=env).rows) == seen


def test_a_vague_type_is_found_and_any_type_is_taken_by_name(rig):
    rig.sender(EPOC, name="odd", kind="Brainwaves")
    with pytest.raises(Absent):
        connect(SourceConfig())
    assert rig.closing(connect(SourceConfig(lsl="odd"))).layout.montage == EPOC
    rig.sender(EPOC, name="vague", kind="signal")
    assert "vague" in rig.closing(connect(SourceConfig())).title
    with pytest.raises(Absent, match="no dongle"):  # The stream is not that headset, so it goes on to look for one.
        connect(SourceConfig(device="cgx-quick20"))


def test_the_daemon_authenticates_a_real_recording_through_the_openbci_guis_timing(rig, data):
    file, worn = data / "eeg" / CAP_OWNER, profile("openbci-cyton").channels
    channels = ",".join(name if name in worn else "-" for name in open_recording(file).layout.columns)
    assert rig.run("enroll", "owner", "--file", file, "--duration", 70, f"--channels={channels}").status == 0
    events = rig.subscriber()
    replay = rig.spawn("replay", file, "--start", 72, "--as", "openbci-cyton", "--over-lsl", "--loop")
    advice = eventually(lambda: re.search(r"eegauthd run (.*)\n", rig.log(replay)))[1]
    assert "obci_eeg1" in advice
    rig.daemon(*advice.split())
    events.until(identity="owner")
    assert "samples_lost" not in {event["reason"] for event in events.seen}


def test_without_liblsl_there_is_one_line_and_other_sources_work(rig):
    (rig.folder / "liblsl.so").write_text("not a library")
    env = os.environ | {"PYLSL_LIB": str(rig.folder / "liblsl.so")}
    for command in ("devices", "doctor", "run"):
        assert rig.run(command, env=env).refused("liblsl", "PYLSL_LIB")
    assert rig.run("record", rig.folder / "a.edf", "--simulate", "a", "--duration", 1, env=env).status == 0
