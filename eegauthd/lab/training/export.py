"""From a torch module to one ONNX file that is checked against it."""

import contextlib
import io
import logging
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from eegauthd.errors import Refusal
from eegauthd.recognition.model import ModelCard
from eegauthd.recognition.runtime import METADATA_KEY, Session

TOLERANCE = 2e-3  # of any output. Rounding in single precision stays well below it, and a wrong graph far above.


def export(
    module: nn.Module,
    free_axes: Mapping[str, Sequence[str]],
    examples: Sequence[Sequence[Tensor]],
    card: ModelCard,
    path: Path,
) -> float:
    """`free_axes` names the leading axes of each input. Returns the largest difference from torch on the examples."""
    import onnx

    module = module.cpu().eval()
    written = io.BytesIO()
    logging.getLogger("torch.onnx").setLevel(logging.ERROR)
    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        # The tracing exporter keeps recurrent layers whole, and writes no source paths into the file.
        torch.onnx.export(
            module,
            tuple(examples[0]),
            written,  # type: ignore[arg-type]
            dynamo=False,
            opset_version=17,
            input_names=list(free_axes),
            dynamic_axes={name: dict(enumerate(axes)) for name, axes in free_axes.items()},
        )
    proto = onnx.load_from_string(written.getvalue())
    onnx.helper.set_model_props(proto, {METADATA_KEY: card.model_dump_json(exclude_none=True)})
    draft = path.with_name(path.name + ".part")
    draft.write_bytes(proto.SerializeToString())
    try:
        session = Session(draft, "cpu")
        with torch.no_grad():
            pairs = [(session(*(x.numpy() for x in inputs)), module(*inputs).numpy()) for inputs in examples]
        worst = float(np.max([np.abs(ours - theirs).max() for ours, theirs in pairs]))
        if not worst <= TOLERANCE:
            raise Refusal(f"the ONNX export differs from torch by {worst:.2g}", "check that training did not diverge")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    return worst
