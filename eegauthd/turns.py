"""Sharing out verification among many streams, while whoever serves them is behind.

Verification costs several times as much as tracking, and can wait: meanwhile nobody is trusted, and signal gathers.
Tracking cannot. So a roomful of wearers who are not yet trusted must not make the others late.
"""

from collections.abc import Callable

from eegauthd.decision.verification import LEAST_S

_EVERY_S = 3.9  # between one wearer's turns: four seconds, with room for rates that do not divide evenly


class Turns:
    """For one batch of windows. Once `is_behind` says so, only one more stream of the batch may be verified."""

    def __init__(self, is_behind: Callable[[], bool]) -> None:
        self.is_behind = is_behind
        self._holder: object = None

    def grants(self, stream: object, since_s: float, gathered_s: float) -> bool:
        """Whether to verify a stream that was last verified `since_s` ago, and has gathered so much signal."""
        if not self.is_behind():
            return True
        if since_s < _EVERY_S or gathered_s < LEAST_S:
            return False
        self._holder = self._holder or stream
        return self._holder is stream
