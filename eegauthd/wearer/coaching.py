"""What a wearer is shown during a live enrolment: how far it has come, what to put right, and when to close the eyes.

Most drops of the owner come as their eyes open or close. A template that holds both states has far fewer, so the eyes
are closed for the middle third. Each half of the sitting then holds both too, which matters where halves are compared.
"""

import contextlib
import sys
from collections.abc import Callable, Iterator
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from eegauthd.recognition.gathering import FIRST_S

_ADVICE = {"artefact": "sit still and relax your jaw", "samples_lost": "the link is losing samples"}
_OPEN_YOUR_EYES = "Open your eyes again."
_EYES_CLOSED = 2  # cues have then been given
_LINE_EVERY_S = 5  # of clean signal, where there is no terminal


def _cues(wanted_s: float) -> list[tuple[float, str]]:
    """What to say, and after how many clean seconds. A short sitting has none, since only a full one was measured."""
    if wanted_s < FIRST_S:
        return []
    third_s = wanted_s / 3
    return [
        (0, "Keep your eyes open for now, and blink as usual."),
        (third_s, f"Close your eyes until the bell rings, or for about {third_s:.0f} s."),
        (2 * third_s, _OPEN_YOUR_EYES),
    ]


@contextlib.contextmanager
def coaching() -> Iterator[Callable[[dict[str, Any]], None]]:
    """Yields a function that shows the fields of a `Progress`: as a bar on a terminal, and elsewhere as lines.

    Nothing is drawn before the first progress, since polkit may be asking for a password until then.
    """
    columns = BarColumn(), TextColumn("{task.description}", markup=False)
    bar = Progress(*columns, console=Console(stderr=True), disable=not sys.stderr.isatty())
    task, shown_s, cues_given = bar.add_task("", total=None), 0, 0
    with contextlib.ExitStack() as drawing:

        def show(progress: dict[str, Any]) -> None:
            nonlocal shown_s, cues_given
            clean_s, wanted_s = progress["clean_s"], progress["wanted_s"]
            if not bar.disable and not bar.live.is_started:
                drawing.enter_context(bar)
            for from_s, cue in _cues(wanted_s)[cues_given:]:
                if clean_s >= from_s:
                    cues_given += 1
                    print(cue, file=sys.stderr)
                    if from_s and not bar.disable:
                        bar.console.bell()
            faults = ", ".join(f"{name} {fault}" for name, fault in progress["attention"].items())
            advice = f"check {faults}" if faults else _ADVICE.get(progress["problem"], "")
            text = f"{clean_s:.0f} of {wanted_s:.0f} s clean  {advice}"
            bar.update(task, description=text, completed=clean_s, total=wanted_s)
            if bar.disable and clean_s >= shown_s + _LINE_EVERY_S:
                shown_s += _LINE_EVERY_S
                print(text.rstrip(), file=sys.stderr)

        try:
            yield show
        finally:
            if cues_given == _EYES_CLOSED:  # It has broken off, and the wearer cannot see that.
                print(_OPEN_YOUR_EYES, file=sys.stderr)
                if not bar.disable:
                    bar.console.bell()
