"""Each program in examples/, run as its docstring says."""

import os
import re
import subprocess
import sys

from eegauthd.testing import FakeDaemon
from tests.support.daemon import ROOT, eventually
from tests.support.signals import joined, simulated, write_edf

EXAMPLES = ROOT / "examples"
FROM_THIS_CHECKOUT = {"PYTHONPATH": str(ROOT)}


def python(*arguments, **options):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, env=os.environ | FROM_THIS_CHECKOUT, capture_output=True, text=True, **options)


def test_gate_an_action(fake_daemon):
    fake_daemon.arrive("alice")
    options = "--state-dir", fake_daemon.state_dir, "--trust-test-events"
    done = python(EXAMPLES / "gate_an_action.py", *options, "alice", "--", "echo", "approved")
    assert (done.returncode, done.stdout) == (0, "approved\n")


def test_label_a_recording(rig):
    daemon = rig.enter_context(FakeDaemon(rig.state))
    options = "--state-dir", rig.state, "--trust-test-events"
    labeller = rig.start(sys.executable, EXAMPLES / "label_a_recording.py", *options, env=FROM_THIS_CHECKOUT)

    def wearers():
        return [row.partition(",")[2] for row in rig.log(labeller).splitlines()[1:]]

    eventually(wearers)
    daemon.arrive("alice")
    eventually(lambda: "alice" in wearers())
    daemon.die()
    assert labeller.wait(20) == 0 and wearers() == ["", "alice", ""]


def test_embed_with_mne(tmp_path):
    first = write_edf(tmp_path / "first.edf", simulated("a", 40, seed=0))
    later = write_edf(tmp_path / "later.edf", joined(simulated("a", 20), simulated("b", 20)))
    done = python(EXAMPLES / "embed_with_mne.py", "alice", first, later)
    ((start_s, end_s),) = re.findall(r"alice from (\S+) s to (\S+) s", done.stdout)
    assert float(start_s) < 15 and 20 <= float(end_s) < 35


def test_an_integration(tmp_path):
    """Outside this project's pytest settings. The plugin is named for a checkout that is not installed."""
    options = "-c", os.devnull, "-p", "no:cacheprovider", "-p", "eegauthd.testing"
    done = python("-m", "pytest", *options, EXAMPLES / "test_an_integration.py", cwd=tmp_path)
    assert done.returncode == 0 and "5 passed" in done.stdout, done.stdout
