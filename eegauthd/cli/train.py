"""`eegauthd train`: from a recipe and recordings to a model file."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from eegauthd.cli.options import Data, Json, State, emit, grouped


@grouped
def train(
    recipe: Annotated[str, Argument(metavar="RECIPE", help="A TOML recipe, or the name of one in configs/.")],
    data: Data,
    state: State,
    out: Annotated[Path, Option(metavar="FILE", help="The ONNX file to write.")] = Path("model.onnx"),
    folds: Annotated[bool, Option("--folds", help="With `default`, also write models for cross-validation.")] = False,
    quick: Annotated[bool, Option("--quick", help="Train briefly, to try the path out.")] = False,
    as_json: Json = False,
) -> None:
    """Train a model on the `train` people, and export it to ONNX."""
    from eegauthd.lab.training.recipes import train_from

    difference = train_from(recipe, data, out, folds, quick, lambda step: print(step, file=sys.stderr, flush=True))
    if as_json:
        emit({"model": str(out), "export_difference": difference})
    else:
        print(f"Wrote {out}. It differs from torch by at most {difference:.1g}.")
