"""Running a paper's experiments. Finished ones are kept until all are done, so that an interrupted run resumes."""

import hashlib
import json
from collections.abc import Callable, Iterator
from fnmatch import fnmatch
from pathlib import Path

from eegauthd import __version__
from eegauthd.errors import Refusal
from eegauthd.lab.datasets import find
from eegauthd.lab.experiments import Row
from eegauthd.lab.methods import method
from eegauthd.lab.networks import DEVICE
from eegauthd.lab.study import Effort, Skip, Study
from eegauthd.storage import files


def reproduce(
    name: str, data: Path, effort: Effort, only: list[str], state_dir: Path, say: Callable[[str], None]
) -> Iterator[Row]:
    module, entries = method(name), find(data)
    versions = [(entry, entry.path.stat().st_size, entry.path.stat().st_mtime_ns) for entry in entries]
    key = hashlib.sha256(repr((__version__, effort, versions)).encode()).hexdigest()[:16]
    checkpoint = state_dir / "reproduce" / f"{name}-{key}.json"
    with files.explained(f"keep results in {state_dir}"):
        files.make_state_dir(state_dir)
        files.make_private_dir(checkpoint.parent)
        done: dict[str, Row] = json.loads(checkpoint.read_text()) if checkpoint.exists() else {}
    say(f"Reading {len(entries)} recordings; training on {DEVICE}")
    chosen = [
        experiment
        for experiment in module.experiments(Study.load(entries, effort))
        if (
            any(fnmatch(experiment.name, pattern) for pattern in only) if only else experiment.quick or not effort.quick
        )
    ]
    measured = 0
    for number, experiment in enumerate(chosen, start=1):
        say(
            f"[{number}/{len(chosen)}] {experiment.name}"
            + (" (from the interrupted run)" if experiment.name in done else "")
        )
        if experiment.name not in done:
            try:
                done[experiment.name] = experiment.run()
            except Skip as skip:
                say(f"    skipped: {skip}")
                continue
            files.write_atomically(checkpoint, json.dumps(done).encode())
        measured += 1
        yield {"method": name, "experiment": experiment.name, **done[experiment.name]}
    checkpoint.unlink(missing_ok=True)
    if not measured:
        raise Refusal(f"no experiment of {name} could run", "check --only, and the reasons above")
