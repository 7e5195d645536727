"""Short sketches of everyone's templates, which show at little cost whom a probe is worth comparing with."""

import hashlib
from collections.abc import Sequence

import numpy as np

from eegauthd.recognition.model import Model
from eegauthd.recognition.probes import Probe, Template

_LENGTH = 768  # numbers in a sketch
_BATCH = 64  # templates that are sketched at once, which bounds the memory


class Sketches:
    """A sketch is the model's `direction`, folded with random signs. That keeps dot products, on average."""

    def __init__(self, model: Model, channels: tuple[str, ...], templates: dict[str, list[Template]]) -> None:
        """`templates` has at least one for each person."""
        sittings = [sitting for theirs in templates.values() for sitting in theirs]
        self._model, self._channels, self._like = model, channels, sittings[0]
        self._names = list(templates)
        self._first_sittings = np.cumsum([0, *map(len, templates.values())])[:-1]
        # NumPy's generators would add 3 MiB to the daemon.
        noise = np.frombuffer(hashlib.shake_128().digest(len(self._like.mean)), np.int8)
        self._signs = np.where(noise < 0, -1, 1).astype(np.float32)
        self._sketches = np.vstack([self._of(sittings[k : k + _BATCH]) for k in range(0, len(sittings), _BATCH)])

    def nearest(self, probe: Probe, most: int) -> dict[str, float]:
        """At most so many people, the nearest first, each with the probe's rough cosine with their best sitting."""
        cosines = np.maximum.reduceat(self._sketches @ self._of([probe])[0], self._first_sittings)
        return {self._names[k]: float(cosines[k]) for k in np.argsort(-cosines, kind="stable")[:most]}

    def _of(self, probes: Sequence[Probe]) -> np.ndarray:
        directions = self._model.direction(self._channels, self._like, probes)
        count, length = directions.shape
        padded = np.zeros((count, -(-length // _LENGTH) * _LENGTH), np.float32)
        padded[:, :length] = directions * self._signs[:length]
        return padded.reshape(count, -1, _LENGTH).sum(axis=1)
