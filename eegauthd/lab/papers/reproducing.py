"""Running a paper's experiments. Finished ones are kept until all are done, so that an interrupted run resumes."""

import hashlib
import json
from collections.abc import Callable, Iterator
from fnmatch import fnmatch
from pathlib import Path

from eegauthd import __version__
from eegauthd.errors import Refusal
from eegauthd.lab.papers import method
from eegauthd.lab.papers.experiments import Experiment, Row
from eegauthd.lab.papers.networks import DEVICE
from eegauthd.lab.papers.study import Effort, Skip, Study
from eegauthd.recordings.datasets import find
from eegauthd.storage import files

_ROW_FORMAT = 2  # Rows that an interrupted run kept in another format are not used.


def _is_chosen(experiment: Experiment, effort: Effort, only: list[str]) -> bool:
    if only:
        return any(fnmatch(experiment.name, pattern) for pattern in only)
    return experiment.quick or not effort.quick


def reproduce(
    name: str, data: Path, effort: Effort, only: list[str], state_dir: Path, say: Callable[[str], None]
) -> Iterator[Row]:
    """A row for each experiment whose name matches a pattern in `only`, or without patterns for all that apply."""
    name, module, entries = name.lower(), method(name), find(data)
    effort = effort.completed_by(module.QUICK) if effort.quick else effort
    versions = [(entry, entry.path.stat().st_size, entry.path.stat().st_mtime_ns) for entry in entries]
    key = hashlib.sha256(repr((__version__, _ROW_FORMAT, effort, versions)).encode()).hexdigest()[:16]
    checkpoint = state_dir / "reproduce" / f"{name}-{key}.json"
    with files.explained(f"keep results in {state_dir}"):
        files.make_state_dir(state_dir)
        files.make_private_dir(checkpoint.parent)
        done: dict[str, Row] = json.loads(checkpoint.read_text()) if checkpoint.exists() else {}
    say(f"Reading {len(entries)} recordings; training on {DEVICE}")
    chosen = [each for each in module.experiments(Study.load(entries, effort)) if _is_chosen(each, effort, only)]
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
        yield {"method": name, "experiment": experiment.name, **experiment.compared(done[experiment.name], done)}
    checkpoint.unlink(missing_ok=True)
    if not measured:
        raise Refusal(f"no experiment of {name} could run", "check --only, and the reasons above")
