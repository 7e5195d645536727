"""A fake daemon for testing a program without a headset. As a pytest plugin, this gives the fixture `fake_daemon`.

The code is in `client/testing/`, so that the light package has it too. It has no assertions: PYTEST_DONT_REWRITE.
"""

from eegauthd.client.testing import FakeDaemon

__all__ = ["FakeDaemon"]

pytest_plugins = ["eegauthd.client.testing.fixtures"]
