"""Rewrite `references.tsv` from a finished data folder: python -m tools.dataset.describing DATA"""

import argparse
import sys
from pathlib import Path

from eegauthd.errors import Refusal
from eegauthd.recordings.datasets import Entry, find
from tools.dataset.files import read_recording
from tools.dataset.recipes import RECIPES
from tools.dataset.references import Reference, write_references
from tools.dataset.signatures import checksum, signature


def describe(entry: Entry) -> Reference:
    """Read a stored recording, and return its row of the table."""
    recipe = RECIPES[entry.dataset]
    counts = recipe.counts(read_recording(entry.path, recipe))
    seconds = counts.shape[1] // recipe.rate_hz
    whose = entry.dataset, entry.person, entry.split, int(entry.day), entry.state
    return Reference(*whose, seconds, signature(counts), checksum(counts))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m tools.dataset.describing", description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA", help="a folder with a recordings.csv")
    try:
        write_references([describe(entry) for entry in find(parser.parse_args().data) if entry.dataset in RECIPES])
    except Refusal as refusal:
        sys.exit(str(refusal))
