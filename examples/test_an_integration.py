"""Test `gate_an_action.py` without a headset. Installing eegauthd gives pytest the fixture `fake_daemon`.

pytest examples/test_an_integration.py
"""

from collections.abc import Callable

import pytest
from gate_an_action import gate

from eegauthd.testing import FakeDaemon  # With the light package: from eegauthd_client.testing import FakeDaemon

ACTION = ["true"]


@pytest.mark.parametrize("mishap", [FakeDaemon.swap, FakeDaemon.dropout, FakeDaemon.replay, FakeDaemon.die])
def test_the_gate_opens_for_alice_until(fake_daemon: FakeDaemon, mishap: Callable[[FakeDaemon], None]) -> None:
    client = fake_daemon.client()
    fake_daemon.arrive("alice")
    assert gate(client, "alice", ACTION, timeout_s=0) == 0
    mishap(fake_daemon)
    assert gate(client, "alice", ACTION, timeout_s=0) == 1


def test_the_gate_stays_shut_for_someone_else(fake_daemon: FakeDaemon) -> None:
    fake_daemon.arrive("bob")
    assert gate(fake_daemon.client(), "alice", ACTION, timeout_s=0) == 1
