"""Finding each recording among the source files, storing it, and listing what was stored."""

import csv
import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eegauthd.errors import Refusal
from tools.dataset import files
from tools.dataset.recipes import RECIPES, Recipe
from tools.dataset.references import Reference
from tools.dataset.signatures import checksum, locate

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Built:
    """A recording that has been stored, and where it came from."""

    file: str  # relative to the data folder
    source: str  # relative to the folder of sources
    start_s: float  # in the source
    identical: bool  # True if every sample is that of the model card's recording


class _Found(NamedTuple):
    wrong_bits: int
    path: Path
    start: int
    signal_uv: np.ndarray  # `(n_channels, n_times)`


def build_set(dataset: str, references: Sequence[Reference], sources: Path, out: Path) -> dict[Reference, Built]:
    """Store each of one set's recordings that is found under `sources/dataset`, and return those that were."""
    recipe = RECIPES[dataset]
    by_pattern = defaultdict(list)
    for reference in references:
        by_pattern[recipe.sources(reference)].append(reference)
    built = {}
    for pattern, group in by_pattern.items():
        candidates = sorted((sources / dataset).rglob(pattern))
        for reference, found in _search(candidates, group, recipe).items():
            name = f"{dataset}/{recipe.file_name(reference)}"
            content = found.path.read_bytes() if recipe.copied else files.encoded(found.signal_uv, recipe, name)
            files.store(out / name, content)
            stored = recipe.counts(files.read_recording(out / name, recipe))
            built[reference] = Built(
                file=name,
                source=found.path.relative_to(sources).as_posix(),
                start_s=found.start / recipe.rate_hz,
                identical=checksum(stored) == reference.checksum,
            )
    return built


def _search(candidates: list[Path], references: list[Reference], recipe: Recipe) -> dict[Reference, _Found]:
    """Return the best match of each recording that has one. Each candidate file is read once."""
    best: dict[Reference, _Found] = {}
    for path, signal_uv in _readable(candidates, recipe):
        counts = recipe.counts(signal_uv)
        for reference in references:
            n_times = reference.seconds * recipe.rate_hz
            match = locate(reference.signature, n_times, counts)
            if match and (reference not in best or match.wrong_bits < best[reference].wrong_bits):
                part = signal_uv[:, match.start : match.start + n_times]
                best[reference] = _Found(match.wrong_bits, path, match.start, part)
    return best


def _readable(candidates: list[Path], recipe: Recipe) -> Iterator[tuple[Path, np.ndarray]]:
    """Yield each file with its signal. Sources also hold failed takes and other tables, so those are only logged."""
    for path in candidates:
        try:
            yield path, files.read_source(path, recipe)
        except Refusal as refusal:
            log.warning("skipped: %s", refusal)


def write_listing(out: Path, references: Sequence[Reference], built: dict[Reference, Built]) -> None:
    """Write `recordings.csv` with the recordings that were built, in the order of `references`."""
    with (out / "recordings.csv").open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["file", "dataset", "person", "split", "day", "state", "source", "start_s", "check"])
        for reference in references:
            if made := built.get(reference):
                whose = [reference.dataset, reference.person, reference.split, reference.day, reference.state]
                check = "identical" if made.identical else "similar"
                writer.writerow([made.file, *whose, made.source, f"{made.start_s:g}", check])
