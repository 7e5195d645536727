"""What the models that rest on background models share."""

from collections.abc import Sequence
from functools import lru_cache, partial
from weakref import WeakKeyDictionary

import numpy as np

from eegauthd.features.vector import layout_for
from eegauthd.recognition.background import Background, Whitener, covering, likeliest, narrowed, whitener
from eegauthd.recognition.background_file import BackgroundFile
from eegauthd.recognition.model import Model, ModelCard
from eegauthd.recognition.probes import Probe, Template, by_mask
from eegauthd.recognition.runtime import Session

_MONTAGES = 32  # whose background models are kept. Each takes about a megabyte, and 40 ms to read again.


def _backgrounds_for(file: BackgroundFile, channels: tuple[str, ...]) -> list[Background]:
    return [narrowed(background, layout_for(channels)) for background in covering(file.read(), channels)]


class BackgroundBased(Model):
    """A model that whitens features by whichever background model suits the template best."""

    def __init__(self, session: Session, card: ModelCard, backgrounds: BackgroundFile) -> None:
        super().__init__(session, card)
        self._backgrounds = lru_cache(maxsize=_MONTAGES)(partial(_backgrounds_for, backgrounds))
        self._chosen: WeakKeyDictionary[Template, Background] = WeakKeyDictionary()

    def check(self, channels: tuple[str, ...]) -> None:
        """Every 10-10 montage fits. Its background models are read now, so that no decision waits for the disk."""
        self._backgrounds(channels)

    def direction(self, channels: tuple[str, ...], like: Template, probes: Sequence[Probe]) -> np.ndarray:
        """(n_probes, n_features): the whitened features, clipped and of unit length. An unusable one is 0.

        Repairs of the same electrodes leave the same trace, which would make strangers more alike than the owner is.
        """
        directions = np.zeros((len(probes), layout_for(channels).size), np.float32)
        for members in by_mask(probe.usable for probe in probes).values():
            space = self._space(channels, like, probes[members[0]].usable)
            embedding = space.embed(np.array([probes[k].mean for k in members]))
            for k, direction in zip(members, embedding.direction, strict=True):
                directions[k, space.kept] = direction
        return directions

    def agreement(self, channels: tuple[str, ...], probe: Probe, template: Template) -> np.ndarray:
        """(n_features,): each feature's term in the whitened cosine, which is their sum. An unusable one's is 0."""
        space = self._space(channels, template, probe.usable & self.comparable(channels, template))
        terms = np.zeros(layout_for(channels).size)
        terms[space.kept] = space.embed(np.array([probe.mean, template.mean])).direction.prod(axis=0)
        return terms

    def _space(self, channels: tuple[str, ...], template: Template, usable: np.ndarray) -> Whitener:
        """The whitening, for the `usable` electrodes, of the background model that suits this template."""
        layout, founder = layout_for(channels), template.follows or template
        if founder not in self._chosen:
            candidates = self._backgrounds(channels)
            self._chosen[founder] = likeliest(candidates, layout, founder.mean, founder.usable.tobytes())
        return whitener(self._chosen[founder], layout, usable.tobytes())
