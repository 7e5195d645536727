"""Short sketches of everyone's templates, which show at little cost whom a probe is worth comparing with."""

import hashlib
import math

import numpy as np

from eegauthd.recognition.model import Model
from eegauthd.recognition.probes import Probe, Template, by_mask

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
        self._sketches = np.empty((len(sittings), _LENGTH), np.float32)
        # For each set of usable electrodes: its sittings, and the places of a direction that it fills.
        self._groups: list[tuple[np.ndarray, np.ndarray]] = []
        for members in by_mask(sitting.usable for sitting in sittings).values():
            for first in range(0, len(members), _BATCH):
                batch = members[first : first + _BATCH]
                directions = model.direction(channels, self._like, [sittings[k] for k in batch])
                self._sketches[batch] = self._folded(directions)
            self._groups.append((np.array(members), directions[0] != 0))

    def nearest(self, probe: Probe, most: int) -> dict[str, float]:
        """At most so many people, the nearest first, each with the probe's rough cosine with their best sitting."""
        direction = self._model.direction(self._channels, self._like, [probe])
        cosines, ours = self._sketches @ self._folded(direction)[0], direction[0] != 0
        # Only the places that both fill add to a product. Without this, those with the same dead electrodes would lead.
        for members, theirs in self._groups:
            n_ours, n_theirs, n_shared = (int(np.count_nonzero(places)) for places in (ours, theirs, ours & theirs))
            cosines[members] *= math.sqrt(n_ours * n_theirs) / max(n_shared, 1)
        cosines = np.maximum.reduceat(cosines, self._first_sittings)
        return {self._names[k]: float(cosines[k]) for k in np.argsort(-cosines, kind="stable")[:most]}

    def _folded(self, directions: np.ndarray) -> np.ndarray:
        """(n_rows, n) to (n_rows, _LENGTH)."""
        count, length = directions.shape
        padded = np.zeros((count, -(-length // _LENGTH) * _LENGTH), np.float32)
        padded[:, :length] = directions * self._signs[:length]
        return padded.reshape(count, -1, _LENGTH).sum(axis=1)
