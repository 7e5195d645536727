"""The decision loop on a thread of its own."""

import queue
import threading

from eegauthd.config import Config, SourceConfig
from eegauthd.service.loop import Loop
from eegauthd.service.notify import Notifier
from tests.support.daemon import eventually


class Running:
    """A loop that hears one source, by default a simulated wearer, and publishes into a queue."""

    def __init__(self, desk, **source):
        self.events, self.after_sending = queue.SimpleQueue(), lambda event: None
        self.loop = Loop(desk.enrolments, desk.writer, desk.memories, self, None)
        self.loop.configure(
            Config(sources=(SourceConfig(**source or {"simulate": "a"}),), allow_replay=True), desk.enrolments
        )
        self._thread = threading.Thread(target=self.loop.run, args=(Notifier(),), daemon=True)
        self._thread.start()

    def send(self, event):
        self.events.put(event)
        self.after_sending(event)

    def until(self, **wanted):
        eventually(lambda: wanted.items() <= self.events.get(timeout=40).items())

    def next_after(self, upset):
        """The first event after `upset` has run in the loop, at a moment when someone is authenticated."""
        done = threading.Event()

        def once(event):
            if event["identity"]:
                self.events, self.after_sending = queue.SimpleQueue(), lambda event: None
                upset()
                done.set()

        self.after_sending = once
        assert done.wait(40)
        return self.events.get(timeout=40)

    def close(self):
        self.loop.stop()
        self._thread.join()
        self.loop.finish(1)
