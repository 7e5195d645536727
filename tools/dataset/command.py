"""Build the model card's data folder from public sources that you have downloaded. See docs/data.md."""

import argparse
import logging
import sys
from collections.abc import Sequence
from pathlib import Path

from eegauthd.errors import Refusal, brief
from eegauthd.headsets.labels import listed
from tools.dataset.building import Built, build_set, write_listing
from tools.dataset.recipes import RECIPES
from tools.dataset.references import Reference


def main(arguments: Sequence[str], references: Sequence[Reference]) -> int:
    """Run the command, and return 0 if every recording of every downloaded set was found, or else 1."""
    parser = argparse.ArgumentParser(prog="python -m tools.dataset", description=__doc__)
    parser.add_argument("sources", type=Path, metavar="SOURCES", help=f"holds any of the folders {', '.join(RECIPES)}")
    parser.add_argument("out", type=Path, metavar="OUT", help="the data folder to make; it must be new or empty")
    options = parser.parse_args(arguments)
    logging.basicConfig(format="%(message)s")
    try:
        return 0 if _build(options.sources, options.out, references) else 1
    except Refusal as refusal:
        print(refusal, file=sys.stderr)
    except OSError as error:
        cause = f"cannot use {error.filename or options.out}: {brief(error)}"
        print(Refusal(cause, "check its permissions and the free space"), file=sys.stderr)
    return 1


def _build(sources: Path, out: Path, references: Sequence[Reference]) -> bool:
    """Build each set that has a folder in `sources`, print a line for every set, and return whether none is short."""
    downloaded = [dataset for dataset in RECIPES if (sources / dataset).is_dir()]
    if not downloaded:
        raise Refusal(f"{sources} has none of the folders {', '.join(RECIPES)}", "download a set as docs/data.md says")
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise Refusal(f"{out} exists and is not an empty folder", "choose a new folder")
    out.mkdir(parents=True, exist_ok=True)
    built: dict[Reference, Built] = {}
    for dataset in RECIPES:
        if dataset not in downloaded:
            print(f"{dataset}: not downloaded")
            continue
        wanted = [reference for reference in references if reference.dataset == dataset]
        built |= build_set(dataset, wanted, sources, out)
        print(_outcome(dataset, wanted, built), flush=True)
    if built:
        write_listing(out, references, built)
    return all(reference in built for reference in references if reference.dataset in downloaded)


def _outcome(dataset: str, wanted: list[Reference], built: dict[Reference, Built]) -> str:
    found = [built[reference] for reference in wanted if reference in built]
    identical = sum(made.identical for made in found)
    line = f"{dataset}: {identical} identical and {len(found) - identical} similar, of {len(wanted)} recordings"
    missing = [RECIPES[dataset].file_name(reference) for reference in wanted if reference not in built]
    if missing:
        line += f"; no source holds {listed(missing)}; check that the download is whole and unpacked"
    return line
