"""The pytest fixture. Only pytest imports this module."""

from collections.abc import Iterator

import pytest

from .fake import FakeDaemon


@pytest.fixture
def fake_daemon() -> Iterator[FakeDaemon]:
    """A fake eegauthd in a temporary state folder, with nobody at the headset yet."""
    with FakeDaemon() as daemon:
        yield daemon
