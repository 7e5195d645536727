import contextlib
import json
import shutil
import signal
import socket
import urllib.request

import numpy as np
import onnx
import pytest

from eegauthd.recognition.loading import SHIPPED
from eegauthd.service.control import MAX_CONNECTIONS_A_USER
from tests.support.commands import process
from tests.support.daemon import Notices, eventually, whole_lines
from tests.support.signals import EPOC, enrol, simulated

pytestmark = pytest.mark.live


def connect(rig):
    link = rig.closing(socket.socket(socket.AF_UNIX))
    link.settimeout(30)
    link.connect(str(rig.state / "control.sock"))
    return link


def raw(rig, content):
    link = connect(rig)
    with contextlib.suppress(BrokenPipeError, ConnectionResetError):
        link.sendall(content)
    return json.loads(link.recv(65536))


def test_enrol_add_and_remove_through_the_daemon(rig):
    rig.daemon()
    events = rig.subscriber()
    rig.sender(EPOC).play(simulated("a", 150))
    events.until(reason="nobody_enrolled")
    enrolled = rig.run("enroll", "wearer", "--seconds", 15, "--json")
    assert enrolled.rows[0]["clean_s"] >= 15 and "of 15 s clean" in enrolled.err
    events.until(identity="wearer")
    assert rig.run("enroll", "wearer", "--add", "--seconds", 8, "--json").rows[0]["sittings"] == 2
    events.skip_backlog()
    events.until(identity="wearer")
    eventually((rig.state / "replays/wearer.prints").exists)
    actions = [json.loads(line) for line in whole_lines(rig.state / "audit.log").splitlines()]
    assert {"enrol", "add", "state"} == {line["action"] for line in actions if line.get("identity") == "wearer"}
    assert rig.run("users", "remove", "wearer").status == 0
    events.skip_backlog()
    assert events.next()["identity"] is None
    assert "replay" not in {event["reason"] for event in events.seen}
    files = [path for path in rig.state.rglob("*") if path.is_file()]
    assert not [path for path in files if "wearer" in path.name or b"wearer" in path.read_bytes()]


def test_bad_requests_are_refused_while_decisions_flow(rig):
    enrol(rig.state, "a")
    rig.daemon("--simulate", "a")
    events = rig.subscriber()
    events.until(identity="a")
    assert "longer than" in raw(rig, b"x" * 1_000_000)["cause"]
    for content in (
        b"\xff\xfe\n",
        b"[]\n",
        b"[" * 4000 + b"\n",
        b'{"command": 7}\n',
        b'{"command": "remove", "name": "../x"}\n',
    ):
        assert not raw(rig, content)["ok"]
    assert "no request came" in raw(rig, b"{")["cause"]
    idle = [connect(rig) for _ in range(MAX_CONNECTIONS_A_USER + 30)]
    assert sum(b"too many" in link.recv(999) for link in idle) >= 20
    eventually(lambda: raw(rig, b'{"command": "status"}\n')["ok"])
    events.skip_backlog()
    assert events.until(identity="a") and "overload" not in {event["reason"] for event in events.seen}


def test_a_hand_over_needs_a_name(rig):
    environment = {name: value for name, value in rig.environment.items() if name != "PAM_USER"}
    assert rig.run("handover", env=environment).refused("nobody was named", "pam_exec")


def test_a_hand_over_does_not_wait_for_a_paused_daemon(rig):
    rig.daemon().send_signal(signal.SIGSTOP)
    assert rig.run("handover", "a", timeout=20).refused("did not answer within 3 s")


def test_a_hand_over_that_was_given_up_does_not_begin_later(rig):
    """The request is held up on its way, since a daemon that resumes often refuses anyway, for its stalled signal."""
    rig.daemon()
    rig.sender(EPOC).play(simulated("a", 120))
    rig.subscriber().until(reason="nobody_enrolled")
    holder = rig.closing(socket.socket(socket.AF_UNIX))
    holder.bind(str(rig.folder / "control.sock"))
    holder.listen()
    assert process("handover", "late", "--state-dir", rig.folder, timeout=20).status == 1
    request = rig.closing(holder.accept()[0]).recv(999)
    assert "too late" in raw(rig, request).get("cause", "")
    assert raw(rig, b'{"command": "handover", "name": "timely"}\n')["ok"], "the deadline is optional"
    eventually(lambda: "timely" in whole_lines(rig.state / "audit.log"))
    assert '"late"' not in whole_lines(rig.state / "audit.log")


def test_a_hand_over_shows_continuity_only_and_lapses(rig):
    rig.daemon()
    events, sender = rig.subscriber(), rig.sender(EPOC).play(simulated("a", 120))
    events.until(reason="nobody_enrolled")
    assert rig.run("handover", "a").status == 0
    events.until(reason="learning")
    assert events.until(60, identity="a")["basis"] == "handover"
    assert rig.run("check", "a", "--timeout", 1).refused("--accept-handover")
    assert rig.run("check", "a", "--accept-handover").status == 0
    sender.play(simulated("c", 30))
    events.until(reason="nobody_enrolled")
    sender.play(simulated("a", 60, 2))
    assert not any(event["identity"] for event in events.take(28))
    assert rig.run("handover", "a").status == 0
    events.until(reason="learning")
    sender.play(np.zeros((14, 640)))
    eventually(lambda: (rig.state / "audit.log").read_text().count("handover_lapsed") == 2)
    assert not list((rig.state / "enrolments").iterdir())


def test_a_reload_takes_up_new_weights_under_the_same_card(rig):
    path = shutil.copy(SHIPPED, rig.folder / "own.onnx")
    shutil.copy(SHIPPED.with_suffix(".npz"), rig.folder / "own.npz")
    rig.daemon(*rig.config(f'model = "{path}"\n[[sources]]\nname = "one"\nsimulate = "a"\n'))
    events = rig.subscriber()
    events.until(reason="nobody_enrolled")
    changed = onnx.load(path)
    changed.doc_string = "trained again"
    onnx.save(changed, path)
    assert rig.run("reload").status == 0
    events.until(reason="warming_up")


def test_readiness_watchdog_reload_metrics_and_stop(rig):
    notices = rig.closing(Notices(rig.folder / "notify"))
    heard = notices.heard

    config = rig.config('metrics_port = 9577\n[[sources]]\nname = "one"\nsimulate = "a"\n')
    daemon = rig.daemon(*config, env={"NOTIFY_SOCKET": str(rig.folder / "notify"), "WATCHDOG_USEC": "900000"})
    assert notices.next() == b"READY=1"
    assert heard(b"WATCHDOG=1") and heard(b"WATCHDOG=1")
    events = rig.subscriber()
    events.until(source="one", reason="nobody_enrolled")
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open("http://127.0.0.1:9577/metrics") as page:
        assert b'eegauthd_events_total{reason="nobody_enrolled",source="one"' in page.read()
    rig.config("presett = 1")
    assert rig.run("reload").refused("presett", "preset?")
    enrol(rig.state, "a")
    rig.config('metrics_port = 9577\n[[sources]]\nname = "two"\nsimulate = "a"\n')
    daemon.send_signal(signal.SIGHUP)
    assert heard(b"RELOADING=1") and heard(b"READY=1")
    events.until(source="two", identity="a")
    assert rig.run("status", "--json").rows[0]["provider"] in ("cpu", "cuda")
    daemon.terminate()
    assert heard(b"STOPPING=1") and daemon.wait(20) == 0
