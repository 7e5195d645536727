"""A fake daemon for testing a program without a headset. As a pytest plugin, this gives the fixture `fake_daemon`.

It lives inside the client so that the light package has it too. It has no assertions: PYTEST_DONT_REWRITE.
"""

from .fake import FakeDaemon

__all__ = ["FakeDaemon"]

pytest_plugins = [f"{__name__}.fixtures"]
