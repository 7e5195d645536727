import threading

import pytest

from eegauthd.decision.replay_memory import Fingerprints
from eegauthd.service.memory_cache import IDLE_S
from tests.support.desk import Desk
from tests.support.signals import EPOC, simulated


def test_an_idle_memory_is_unloaded_and_comes_back_whole(tmp_path, model):
    desk, accepted = Desk(tmp_path, model), Fingerprints.of(EPOC, simulated("a", 10))
    accepted.mixed["at"] += 1.8e9
    memories = desk.memories

    def recalled(name):
        memories.recall(name)
        desk.writer.wait(60)
        return memories.recall(name)

    memories.flush(1000)
    idle, busy = recalled("idle"), recalled("busy")
    memories.remember("idle", accepted)
    for now in (1000 + IDLE_S / 2, 1001 + IDLE_S):
        memories.flush(now)
        assert memories.recall("busy") is busy
    again = recalled("idle")
    assert again is not idle and again.accepted_mixed.search(accepted.mixed)


def test_a_call_to_the_writer_waits_for_earlier_jobs_and_raises_what_it_raises(tmp_path, model):
    writer, order, release = Desk(tmp_path, model).writer, [], threading.Event()
    writer.submit(lambda: release.wait(60) and order.append("queued write"))
    caller = threading.Thread(target=writer.call, args=[lambda: order.append("erasure")])
    caller.start()
    release.set()
    caller.join()
    assert order == ["queued write", "erasure"]
    with pytest.raises(ZeroDivisionError):
        writer.call(lambda: 1 / 0)
