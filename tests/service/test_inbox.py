import select
import threading

from eegauthd.service.inbox import Inbox


def rings(inbox, within_s):
    return bool(select.select([inbox.alarm], [], [], within_s)[0])


def test_it_gives_all_its_items_in_order_and_rings_for_a_new_one():
    inbox = Inbox()
    for item in "abc":
        inbox.put(item)
    assert rings(inbox, 0) and inbox.take() == ["a", "b", "c"]
    assert not rings(inbox, 0) and inbox.take() == []
    threading.Timer(0.05, inbox.put, ["d"]).start()
    assert rings(inbox, 40) and inbox.take() == ["d"]


def test_no_item_is_left_without_a_ring():
    inbox, taken = Inbox(), []
    threading.Thread(target=lambda: [inbox.put(k) for k in range(20_000)]).start()
    while len(taken) < 20_000 and rings(inbox, 20):
        taken += inbox.take()
    assert taken == list(range(20_000))
