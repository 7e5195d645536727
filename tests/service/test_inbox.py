import threading

from eegauthd.service.inbox import Inbox


def test_it_gives_all_its_items_in_order_and_wakes_for_a_new_one():
    inbox = Inbox()
    for item in "abc":
        inbox.put(item)
    assert len(inbox) == 3 and inbox.take(40) == ["a", "b", "c"] and inbox.take(-1) == []
    threading.Timer(0.05, inbox.put, ["d"]).start()
    assert inbox.take(40) == ["d"]


def test_the_shortest_timeouts_end_too():
    inbox = Inbox()
    rescue = threading.Timer(20, inbox.put, ["it had to be woken"])
    rescue.start()
    for _ in range(20_000):
        inbox.put("a")
        assert inbox.take(0) == ["a"] and inbox.take(1e-7) == []
    rescue.cancel()
