"""Opening a model file."""

import json
from pathlib import Path

from eegauthd.errors import Refusal
from eegauthd.recognition.background_file import BackgroundFile
from eegauthd.recognition.fusion import Fusion
from eegauthd.recognition.judge import JudgeModel
from eegauthd.recognition.model import Model, ModelCard
from eegauthd.recognition.runtime import Provider, Session

SHIPPED = Path(__file__).with_name("models") / "default.onnx"


def load_model(path: Path | None = None, provider: Provider = "auto") -> Model:
    """The model in an ONNX file, or the shipped one. Its card says which kind it is."""
    path = path or SHIPPED
    session = Session(path, provider)
    try:
        card = ModelCard.parse(json.loads(session.metadata or ""), path)
    except ValueError as error:
        raise Refusal(
            f"{path} does not say its preprocessing, montage and calibration", "use a model from `eegauthd train`"
        ) from error
    if card.kind == "network":
        from eegauthd.recognition.network import Network

        return Network(session, card)
    kind = Fusion if card.kind == "fusion" else JudgeModel
    return kind(session, card, BackgroundFile(path.with_suffix(".npz"), card.populations_sha256))
