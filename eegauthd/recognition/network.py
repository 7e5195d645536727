"""A published network as the daemon's model: its embeddings, compared by a calibrated cosine."""

from collections.abc import Iterable, Sequence

import numpy as np

from eegauthd.dsp.frontend import Window
from eegauthd.dsp.resample import RATE_HZ
from eegauthd.dsp.splines import repair
from eegauthd.errors import Refusal, brief
from eegauthd.features.inputs import Input
from eegauthd.features.vector import layout_for
from eegauthd.recognition.model import Comparison, Model, ModelCard
from eegauthd.recognition.probes import Probe, Template
from eegauthd.recognition.runtime import Session


def unit(vectors: np.ndarray) -> np.ndarray:
    """(..., n) with each vector scaled to the length 1."""
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-9)


class Network(Model):
    """A window's vector is its standard features, then its unit embedding less the mean of the training set."""

    def __init__(self, session: Session, card: ModelCard) -> None:
        super().__init__(session, card)
        rate_hz = card.preprocessing.rate_hz if card.preprocessing else RATE_HZ
        self._input = Input(card.inputs, card.channels, card.augmented, card.laplacian, rate_hz)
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
        return self._vectors(channels, windows, windows)

    def describe_windows(self, channels: tuple[str, ...], windows: Sequence[Window]) -> np.ndarray:
        if not self.card.preprocessing:
            return super().describe_windows(channels, windows)
        unfiltered = [repair(np.hstack(window.unfiltered), channels, window.usable) for window in windows]
        return self._vectors(channels, np.array([window.signal for window in windows]), unfiltered)

    def _vectors(self, channels: tuple[str, ...], filtered: np.ndarray, sources: Iterable[np.ndarray]) -> np.ndarray:
        """The standard features come from the `filtered` windows, and the embeddings from the `sources`.

        Each source is (n_channels, n_times) in microvolts. They may come from streams with different rates.
        """
        rows, preprocessing = [channels.index(name) for name in self.card.channels], self.card.preprocessing
        own = [preprocessing(source[rows], self.card.window_s) if preprocessing else source[rows] for source in sources]
        embeddings = unit(self.session(self._input(np.array(own)))) - self._centre
        return np.hstack([layout_for(channels).extract(filtered[..., -RATE_HZ:]), embeddings])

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
