"""docs/tutorial.md, run as it is written. Its comments say what the reader does between commands."""

import os
import re
import signal
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

from eegauthd.senders.dongles import CytonDongle
from eegauthd.senders.playing import play
from eegauthd.sources.simulated import SimulatedPerson
from tests.support.daemon import ROOT, eventually, whole_lines
from tests.support.signals import montage_of

pytestmark = pytest.mark.live

CYTON = montage_of("openbci-cyton")
STAYS_RUNNING = ("eegauthd run", "eegauthd watch", "eegauthd lock")


def gist(text):
    """Without what differs from run to run: numbers, paths and padding."""
    return re.sub(r"[ \t]+", " ", re.sub(r"\d[\d.]*", "0", re.sub(r"/[\w./-]+", "/", text)))


class Reader:
    def __init__(self, rig):
        self.rig, self.terminals, self.worn = rig, {}, True
        self.dongle = rig.closing(CytonDongle())
        (rig.folder / "loginctl").write_text(f'#!/bin/sh\necho "$@" > {rig.folder}/locked\n')
        (rig.folder / "loginctl").chmod(0o755)
        self.environment = {
            "PATH": f"{rig.folder}:{Path(sys.executable).parent}:{os.environ['PATH']}",
            "XDG_STATE_HOME": str(rig.folder),
            "DBUS_SESSION_BUS_ADDRESS": f"unix:path={rig.folder}/no-desktop",
        }
        (rig.folder / "eegauthd").mkdir()  # or a system service on this machine would be preferred
        stop = threading.Event()
        sender = threading.Thread(target=play, args=(self._signal(), CYTON.rate_hz, self.dongle, 1, None, stop))
        sender.start()
        rig.callback(sender.join)
        rig.callback(stop.set)

    def _signal(self):
        person = SimulatedPerson("alice", CYTON.channels, CYTON.rate_hz, 0)
        while True:
            yield person.take(125) if self.worn else np.zeros((8, 125)), 0

    def follow(self, heading):
        section = (ROOT / "docs/tutorial.md").read_text().split(f"\n## {heading}\n")[1].split("\n## ")[0]
        for action, block in re.findall(r"(?:<!-- ([^\n]*) -->\n)?```console\n(.*?)```", section, re.S):
            before, *commands = re.split(r"^\$ ", block, flags=re.M)
            for step in filter(None, action.split("; ")):
                self._act(*step.partition(": ")[::2], before)
            for command in commands:
                self._type(*command.split("\n", 1))

    def _act(self, verb, names, expected):
        if verb == "take the headset off":
            self.worn = False
        elif verb == "then read":
            self._expect(self.terminals[names], expected)
        else:
            for name in names.split(", "):
                self.terminals[name].send_signal(signal.SIGINT)
                self.terminals[name].wait(30)

    def _type(self, command, expected):
        stays = command.startswith(STAYS_RUNNING)
        line = "exec " * stays + command.replace("/dev/ttyUSB0", self.dongle.name)
        child = self.terminals[" ".join(command.split()[:2])] = self.rig.start("sh", "-c", line, env=self.environment)
        if not stays:
            child.wait(150)
        self._expect(child, expected)

    def _expect(self, child, expected):
        eventually(lambda: all(gist(line) in gist(self.rig.log(child)) for line in expected.splitlines()))


def test_without_a_headset(rig):
    Reader(rig).follow("Without a headset")
    assert not list((rig.folder / "eegauthd/enrolments").iterdir()) and not (rig.folder / "locked").exists()


def test_with_a_headset(rig):
    Reader(rig).follow("With a headset")
    assert eventually(lambda: whole_lines(rig.folder / "locked")) == "lock-session\n"
