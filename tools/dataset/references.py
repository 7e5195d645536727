"""The table `references.tsv`, which has a row for each recording of the model card and holds no signal."""

import csv
from collections.abc import Iterable
from dataclasses import astuple, dataclass, fields
from pathlib import Path

TABLE = Path(__file__).with_name("references.tsv")


@dataclass(frozen=True)
class Reference:
    """Whose recording it is, how long it lasts, and the hashes of `signatures` by which it is known."""

    dataset: str
    person: str
    split: str  # "train" or "test"
    day: int  # counted from 1 for each person
    state: str
    seconds: int
    signature: str
    checksum: str


def read_references(path: Path = TABLE) -> list[Reference]:
    """Return the table's rows. Their order is that of the listing, which decides who is enrolled together."""
    with path.open(newline="") as file:
        _header, *rows = csv.reader(file, delimiter="\t")
    return [
        Reference(dataset, person, split, int(day), state, int(seconds), signature, checksum)
        for dataset, person, split, day, state, seconds, signature, checksum in rows
    ]


def write_references(references: Iterable[Reference], path: Path = TABLE) -> None:
    """Replace the table with these rows, under a header of the fields' names."""
    with path.open("w", newline="") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerow(field.name for field in fields(Reference))
        writer.writerows(map(astuple, references))
