import json
import re
import resource
import signal

import mne
import numpy as np
import pytest

from eegauthd.decision.events import Decision
from eegauthd.dsp.frontend import Frontend
from eegauthd.features.overview import overview
from eegauthd.headsets.profiles import shipped
from eegauthd.wearer.screen import draw
from tests.support.commands import cli, process
from tests.support.daemon import eventually
from tests.support.signals import EPOC, montage_of, simulated, write_edf


@pytest.mark.live
def test_live_enrolment_then_the_monitor_names_the_wearer(rig):
    rig.sender(EPOC).play(simulated("a", 90))
    assert rig.run("enroll", "a", "--lsl", "test", "--seconds", 15, "--json").rows[0]["clean_s"] >= 15
    assert "a, confidence" in rig.run("monitor", "--duration", 12).out
    rows = rig.run("devices", "--json").rows
    assert {row["name"] for row in rows if row["kind"] != "port"} == {*shipped(), "test"}


@pytest.mark.live
def test_doctor_finds_the_faults_that_replay_injects(rig):
    assert "no EEG stream" in rig.run("doctor").err
    file = write_edf(rig.folder / "a.edf", simulated("a", 60))
    replay = rig.spawn(
        "replay", file, "--as", "openbci-cyton", "--loss", 0.04, "--dead", "C3", "--mains", 400, "--mains-hz", 60
    )
    port = eventually(lambda: re.search(r"--port (\S+)\n", rig.log(replay)))[1]
    report = rig.run("doctor", "--device", "openbci-cyton", "--port", port, "--json").out
    found = {row["check"]: row["detail"] for row in map(json.loads, report.splitlines()) if row["result"] != "ok"}
    assert "C3 is flat" in report and "60 Hz" in found["mains"] and "lost" in found["loss"]


@pytest.mark.live
def test_record_keeps_what_it_has_on_an_interrupt_a_full_disk_and_a_stall(rig):
    x, files = simulated("a", 90), [rig.folder / name for name in ("interrupt.bdf", "full.edf", "stall.edf")]
    sender = rig.sender(EPOC).play(x)
    recorder = rig.spawn("record", files[0])
    eventually(lambda: files[0].exists() and files[0].stat().st_size > 14_000)
    recorder.send_signal(signal.SIGINT)
    assert recorder.wait() == 0
    full = rig.run("record", files[1], preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (12_000, 12_000)))
    assert full.refused("first 2 s are kept")
    recorder = rig.spawn("record", files[2])
    eventually(lambda: files[2].exists() and files[2].stat().st_size > 11_000)
    sender.play(None)
    assert recorder.wait() == 1 and "kept" in rig.log(recorder)
    saved = [mne.io.read_raw(file, verbose="error").get_data() * 1e6 for file in files]
    assert all(signal.shape[1] >= 256 for signal in saved)
    assert np.allclose(saved[0], x[:, : saved[0].shape[1]], atol=0.05)


@pytest.mark.live
@pytest.mark.parametrize("real", [False, True])
def test_demo(rig, request, real):
    options = ["--data", request.getfixturevalue("data") / "eeg/epoc"] if real else []
    result = process("demo", "--json", *options)
    states = [event["state"] for event in result.rows]
    assert states.index("authenticated") < states.index("rejected") and states[-1] == "no_signal"
    assert ("simulated" in result.err, "network can read" in result.err) == (not real, real)


@pytest.mark.parametrize("device", shipped())
def test_the_monitor_fits_a_small_terminal_and_needs_no_colour(device):
    montage = montage_of(device)
    x = simulated("a", 2, montage=montage)
    x[0] = 0
    decisions = [Decision(0, None, "a", 0.99)] * 240
    overviews = [overview(montage.channels, window) for window in Frontend(montage).push(x)]
    lines = draw("\x1b[2J" * 40, overviews, decisions, "").plain.splitlines()
    assert len(lines) < 24 and max(map(len, lines)) <= 80 and "\x1b" not in lines[0]
    assert all(part in "".join(lines) for part in (f"{montage.channels[0]}_", "AUTHENTICATED", "alpha", "A" * 60))


def test_every_command_has_help_and_takes_a_state_folder():
    commands = re.findall(r"^  (\w+)  ", cli("--help").out.partition("Commands:")[2], re.M)
    assert len(commands) > 20 and all("--state-dir" in cli(command, "--help").out for command in commands)
