"""What the engine asks of a model, and what a model file says of itself."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from eegauthd.recognition.runtime import Session
from eegauthd.recognition.summary import Summary
from eegauthd.settings import Settings


class ModelCard(Settings):
    """The JSON in the ONNX metadata."""

    format: Literal[1] = 1
    kind: Literal["judge", "network"]
    name: str
    window_s: int = Field(default=1, ge=1, le=30)
    trained_on: tuple[str, ...]  # dataset/person
    populations_sha256: str = ""  # a judge's populations lie beside it, as NAME.npz
    inputs: str = ""  # a network's preprocessing, by its name in features.inputs
    channels: tuple[str, ...] = ()  # a network's montage
    augmented: tuple[str, ...] = ()  # what splines widen it to
    laplacian: bool = False
    centre: tuple[float, ...] = ()  # a network's mean embedding
    calibration: tuple[float, float] = (1, 0)  # from a network's cosine to a log-likelihood ratio


class Model(ABC):
    def __init__(self, session: Session, card: ModelCard) -> None:
        self.session = session
        self.card = card

    @abstractmethod
    def check(self, channels: tuple[str, ...]) -> None:
        """Refuse a montage that the model cannot judge."""

    @abstractmethod
    def describe(self, channels: tuple[str, ...], windows: np.ndarray) -> np.ndarray:
        """Repaired windows to one vector each. Vectors may be averaged, and begin with the standard features."""

    @abstractmethod
    def compare(
        self, channels: tuple[str, ...], live: np.ndarray, probes: Sequence[Summary], templates: Sequence[Summary]
    ) -> np.ndarray:
        """Probes x templates of log-likelihood ratios, from the `live` electrodes alone."""

    @abstractmethod
    def direction(self, channels: tuple[str, ...], like: Summary, summaries: Sequence[Summary]) -> np.ndarray:
        """Vectors whose dot products rank roughly as `compare` does, in the space that suits the template `like`."""
