"""The commands that go through a running daemon, who may use them, and what `status` and `reload` report."""

import json
import re
import socket
import subprocess

import mne
import numpy as np
import pytest
from scipy.signal import periodogram

from eegauthd.service.remote import ask
from eegauthd.sources.checkup import mains_power
from tests.support.commands import cli
from tests.support.daemon import Sender, eventually
from tests.support.other_user import IS_REAL_ROOT, as_nobody
from tests.support.signals import EPOC, enrol, simulated, write_edf

ASK = """
link = socket.socket(socket.AF_UNIX); link.connect(sys.argv[1]); link.sendall(sys.argv[2].encode() + b"\\n")
print(link.makefile().readline())
"""


def here(rig, *arguments):
    return cli(*arguments, "--state-dir", rig.state)


def test_mains_power_is_scipys():
    block = np.random.default_rng(0).normal(4000, 10, (3, 250)) + 300 * np.sin(2 * np.pi * 60.2 * np.arange(250) / 250)
    hz, density = periodogram(block, 250, "hann")
    assert np.allclose(mains_power(block, 250), [density[:, abs(hz - mains) <= 2].sum(axis=1) for mains in (50, 60)])


@pytest.mark.live
def test_doctor_works_on_a_serial_port_that_the_daemon_holds(rig):
    file = write_edf(rig.folder / "a.edf", simulated("a", 90))
    replay = rig.spawn("replay", file, "--as", "openbci-cyton", "--dead", "C3", "--mains", 400, "--mains-hz", 60)
    headset = (
        "--device",
        "openbci-cyton",
        "--port",
        eventually(lambda: re.search(r"--port (\S+)\n", rig.log(replay)))[1],
    )
    rig.daemon(*headset)
    rig.subscriber().until(state="verifying")
    rows = here(rig, "doctor", *headset, "--seconds", 3, "--json").rows
    found = {row["check"]: row["detail"] for row in rows if row["result"] != "ok"}
    assert rows[0]["check"] == "daemon" and rows[-1]["check"] == "decision"
    assert found["electrode"] == "C3 is flat" and "60 Hz" in found["mains"]


@pytest.mark.live
def test_record_saves_the_daemons_samples_and_the_monitor_shows_its_decision(rig):
    signal = simulated("a", 90)
    enrol(rig.state, "a", signal[:, : 40 * 128])  # An engine without the replay check would accept this.
    daemon = rig.daemon("--name", "desk")
    rig.sender(EPOC).play(signal)
    rig.subscriber().until(reason="replay")
    screen = here(rig, "monitor", "--lsl", "test", "--duration", 0.3).out
    assert all(part in screen for part in ("daemon's source desk", "REJECTED", "replay", "O1+", "alpha"))
    assert here(rig, "monitor", "--source", "dusk").refused("desk", "--source")
    own = here(rig, "monitor", "--simulate", "b", "--duration", 0.1)
    assert "opened directly" in own.err and "simulated person" in own.out
    recorder = rig.spawn("record", rig.folder / "b.bdf")
    eventually(lambda: (rig.folder / "b.bdf").exists() and (rig.folder / "b.bdf").stat().st_size > 14_000)
    with (rig.folder / "screen").open("w") as terminal:
        rig.spawn("monitor", env={"FORCE_COLOR": "1", "TERM": "xterm"}, stdout=terminal)

    def on_screen(text):
        return text in re.sub(r"\x1b\[[\d;]*m", "", (rig.folder / "screen").read_text())

    eventually(lambda: on_screen("REJECTED"))
    eventually(lambda: '"action": "record"' in (rig.state / "audit.log").read_text())
    daemon.kill()
    assert recorder.wait() == 1 and "kept" in rig.log(recorder)
    eventually(lambda: on_screen("does not answer"))
    saved = mne.io.read_raw(rig.folder / "b.bdf", verbose="error").get_data() * 1e6
    start = np.abs(signal - saved[:, :1]).sum(axis=0).argmin()
    assert saved.shape[1] >= 256 and np.allclose(saved, signal[:, start : start + saved.shape[1]], atol=0.05)


@pytest.mark.live
def test_subscribers_get_figures_and_only_the_privileged_get_samples(rig, need):
    need(IS_REAL_ROOT, "it needs real root")
    rig.daemon(*rig.config('self_service = "unproven"'), "--simulate", "a")
    rig.subscriber().until(reason="nobody_enrolled")

    def answer(**request):
        command = as_nobody("import socket", ASK, rig.state / "control.sock", json.dumps(request))
        return json.loads(subprocess.check_output(command))

    assert all("may subscribe" in answer(command=command)["cause"] for command in ("overview", "checkup"))
    subprocess.run(["chown", "root:65534", rig.state / "events.sock"], check=True)
    assert len(answer(command="overview")["sources"][0]["overview"]["electrodes"]) == 14
    assert "health data" in answer(command="record")["cause"]


@pytest.mark.live
def test_status_and_reload_name_what_is_wrong(rig):
    for name in ("a", "b"):
        enrol(rig.state, name, simulated(name, 12))
    rig.daemon(*rig.config(""))
    assert ask(rig.state, "status")["damaged"] == []
    with (rig.state / "enrolments/b.sealed").open("r+b") as file:
        file.seek(999)
        file.write(b"damage")
    rig.closing(Sender(EPOC.channels, EPOC.rate_hz, true_rate_hz=2 * EPOC.rate_hz)).play(simulated("a", 120))
    rig.config("preset = 7")
    assert here(rig, "reload").refused("not reloaded", "preset")
    rig.config("metrics_port = 9577")
    reloaded = here(rig, "reload")
    assert reloaded.status == 0 and "metrics_port has changed; restart" in reloaded.err and "b.sealed" in reloaded.err
    events = rig.subscriber()
    events.until(reason="source_refused")
    assert here(rig, "status").out.count("declares 128 Hz") == 1
    events.until(state="verifying")
    shown = here(rig, "status").out
    assert "headset was refused: " in shown, "it has reconnected, and will be refused again"
    assert "b cannot be recognised: " in shown and "a cannot" not in shown


@pytest.mark.live
def test_a_local_check_needs_no_key_beside_curve(rig):
    enrol(rig.state, "a")
    endpoint = "tcp://127.0.0.1:5577"
    rig.daemon("--publish", endpoint)
    rig.sender(EPOC).play(simulated("a", 120))
    assert (rig.state / "endpoint").read_text() == endpoint, "keyless TCP stays open to every local user"
    assert cli("keys", "add", "console", "--out", rig.folder / "key", "--state-dir", rig.state).status == 0
    eventually(lambda: (rig.state / "endpoint").read_text() == rig.endpoint)
    keyless = rig.subscriber(endpoint)
    check = "check", "a", "--timeout", 40
    assert here(rig, *check).status == 0 and cli(*check, "--connect", rig.endpoint).status == 0
    assert cli(*check, "--connect", endpoint, "--key", rig.folder / "key").status == 0
    assert here(rig, *check, "--key", rig.folder / "key").status == 0, "a key leads to the TCP socket"
    assert not keyless.socket.poll(0) and (rig.state / "events.sock").stat().st_mode & 0o777 == 0o660
    assert rig.subscriber().next()["daemon"] == {"host": socket.gethostname(), "endpoint": rig.endpoint}
