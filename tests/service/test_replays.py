import numpy as np
import pytest

from tests.support.daemon import eventually
from tests.support.signals import EPOC, enrol, simulated, write_edf

pytestmark = pytest.mark.live


def test_a_copy_of_the_enrolment_locks_the_source_for_thirty_seconds(rig):
    enrolled = simulated("a", 40, 0)
    enrol(rig.state, "a", enrolled)
    rig.daemon()
    events = rig.subscriber()
    sender = rig.sender(EPOC).play(1.1 * enrolled[:, 333:] + np.random.default_rng(0).normal(0, 1, (14, 4787)))
    caught = events.until(reason="replay")
    sender.play(simulated("a", 90))
    assert events.until(60, identity="a")["t"] - caught["t"] > 25
    assert sum(event["identity"] == "a" for event in events.seen) == 1


def test_accepted_signal_is_known_after_a_crash(rig):
    enrol(rig.state, "a")
    daemon, x = rig.daemon(), simulated("a", 60)
    events, sender = rig.subscriber(), rig.sender(EPOC).play(x)
    events.until(identity="a")
    events.take(32)
    daemon.kill()
    daemon.wait()
    sender.close()
    events.skip_backlog()
    events.seen.clear()
    rig.daemon()
    rig.sender(EPOC).play(x[:, 200:])
    events.until(reason="replay")
    assert not any(event["identity"] for event in events.seen)


def test_a_loop_is_dropped(rig):
    enrol(rig.state, "a")
    rig.daemon()
    rig.sender(EPOC).play(np.tile(simulated("a", 5), 12))
    assert rig.subscriber().until(reason="replay")["t"] < 10


def test_a_declared_replay_needs_allow_replay_and_unlocks_nothing(rig):
    enrol(rig.state, "a")
    rig.spawn("replay", write_edf(rig.folder / "a.edf", simulated("a", 30)), "--loop", "--dead", "T7", "--mains", 200)
    daemon, events = rig.daemon(), rig.subscriber()
    assert not events.until(reason="replay")["live"]
    daemon.terminate()
    daemon.wait()
    rig.daemon("--allow-replay")
    assert events.until(identity="a")["quality"]["repaired"] == ["T7"]
    watch = rig.spawn("watch")
    eventually(lambda: "authenticated: a" in rig.log(watch))
    assert rig.run("check", "a", "--timeout", 1).refused("not live")


def test_repeated_rejections_slow_the_owner_down(rig):
    enrol(rig.state, "a")
    rig.daemon("--allow-replay")
    events, sender = rig.subscriber(), rig.sender(EPOC, true_rate_hz=400)
    for attempt in range(5):
        sender.play(simulated("c", 60, attempt))
        events.until(state="rejected")
        sender.play(np.zeros((14, 9000)))
        events.until(state="poor_signal")
    sender.play(simulated("a", 150))
    events.until(reason="throttled")
    assert not any(event["identity"] for event in events.seen)
    events.until(identity="a")
