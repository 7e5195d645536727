"""A publisher of the tests' own, which can say what no daemon would."""

import json
import threading
import time

import zmq

from eegauthd.decision.events import Decision, event


def made(age_s=0, **changes):
    return event(Decision(1, None, "a", 0.99), "desk", 0, time.time() - age_s, True) | changes


class Impersonator:
    def __init__(self, host="127.0.0.1"):
        self._socket = zmq.Context.instance().socket(zmq.XPUB)
        self._socket.linger, self._socket.ipv6, self._socket.xpub_nodrop = 0, "[" in host, 1
        self._socket.sndtimeo = 20_000
        self.endpoint = f"tcp://{host}:{self._socket.bind_to_random_port(f'tcp://{host}')}"
        self._stop, self._thread = threading.Event(), None

    def wait_for_subscriber(self):
        assert self._socket.poll(20_000) and self._socket.recv()[0] == 1

    def send(self, event, wait=False):
        frames = [f"identity/{event['source']}/".encode(), json.dumps(event).encode()]
        self._socket.send_multipart(frames, 0 if wait else zmq.NOBLOCK)

    def repeat(self, *makers):
        """Sends what each of these makes, in turn and for good."""

        def run():
            while True:
                for make in makers:
                    if self._stop.wait(0.05):
                        return
                    self.send(make())

        self._thread = threading.Thread(target=run, daemon=True)
        self._thread.start()

    def close(self):
        self._stop.set()
        if self._thread:
            self._thread.join()
        self._socket.close()
