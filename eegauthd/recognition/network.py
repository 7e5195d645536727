"""A published network as the daemon's model: its embeddings, compared by a calibrated cosine."""

from collections.abc import Sequence

import numpy as np

from eegauthd.dsp.resample import RATE_HZ
from eegauthd.errors import Refusal, brief
from eegauthd.features.inputs import Input
from eegauthd.features.vector import layout_for
from eegauthd.recognition.model import Comparison, Model, ModelCard
from eegauthd.recognition.probes import Probe, Template
from eegauthd.recognition.runtime import Session


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-9)


class Network(Model):
    def __init__(self, session: Session, card: ModelCard) -> None:
        super().__init__(session, card)
        self._input = Input(card.inputs, card.channels, card.augmented, card.laplacian)
        self._centre = np.array(card.centre, np.float32)
        trial = np.random.default_rng(0).standard_normal((1, len(card.channels), card.window_s * RATE_HZ), np.float32)
        try:
            self.describe(card.channels, trial)
        except ModuleNotFoundError:
            raise
        except Exception as error:  # Whatever is inconsistent in the file shows here, and not in the daemon's loop.
            raise Refusal(
                f"the model {card.name} does not fit its own inputs: {brief(error)}", "train it again"
            ) from error

    def check(self, channels: tuple[str, ...]) -> None:
        missing = [name for name in self.card.channels if name not in channels]
        if missing:
            raise Refusal(
                f"the model {self.card.name} needs {len(missing)} electrodes that this lacks, like {missing[0]}",
                "train it on this montage, or leave out --model",
            )

    def describe(self, channels: tuple[str, ...], windows: np.ndarray) -> np.ndarray:
        embeddings = unit(self.session(self._input(windows, channels))) - self._centre
        return np.hstack([layout_for(channels).extract(windows[..., -RATE_HZ:]), embeddings])

    def compare(
        self, channels: tuple[str, ...], usable: np.ndarray, probes: Sequence[Probe], template: Template
    ) -> Comparison:
        slope, offset = self.card.calibration
        cosines = self.direction(channels, template, probes) @ self.direction(channels, template, [template])[0]
        ratios = slope * cosines + offset
        # A network cannot leave a channel out. Where both sides were repaired alike, anyone would match.
        repaired = np.isin(channels, self.card.channels) & ~template.usable
        alike = np.array([(repaired & ~probe.usable).any() for probe in probes])
        return Comparison.of_one_score(np.where(alike, np.minimum(ratios, 0), ratios))

    def direction(self, channels: tuple[str, ...], like: Template, probes: Sequence[Probe]) -> np.ndarray:
        return unit(np.array([probe.mean[-len(self._centre) :] for probe in probes]))
