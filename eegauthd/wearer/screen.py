"""Drawing the monitor in 80 x 24. Colour only repeats what the characters say."""

from collections.abc import Sequence

import numpy as np
from rich.text import Text

from eegauthd.decision.events import Decision
from eegauthd.decision.states import ADVICE, State
from eegauthd.errors import printable
from eegauthd.features.overview import Electrode, Overview

WIDTH, HEIGHT = 80, 23
HISTORY = 240
_MARKS = {"good": "+", "noisy": "~", "flat": "_", "railed": "!", "absent": "?"}
_COLOURS = {State.AUTHENTICATED: "green", State.REJECTED: "red", State.VERIFYING: "cyan"}
_LETTERS = {State.AUTHENTICATED: "A", State.REJECTED: "R", State.VERIFYING: "v", State.POOR_SIGNAL: "p"}
_BANDS_HZ = {"delta": (1, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 44)}
_CENTRE, _RADIUS = (9, 22), (7, 20)
_PANEL = 47


class _Canvas:
    def __init__(self) -> None:
        self._cells = [[(" ", "")] * WIDTH for _ in range(HEIGHT)]

    def put(self, row: int, column: int, text: str, style: str = "") -> None:
        for offset, character in enumerate(text[: WIDTH - column]):
            self._cells[row][column + offset] = character, style

    def is_free(self, row: int, column: int, length: int) -> bool:
        return all(character in " ." for character, _ in self._cells[row][max(0, column) : column + length])

    def text(self) -> Text:
        return Text("\n").join(Text.assemble(*row) for row in self._cells)


def draw(title: str, overviews: Sequence[Overview], decisions: Sequence[Decision], note: str) -> Text:
    """Both sequences end with the newest. Without overviews, the `note` is shown: a cause, "; " and a remedy."""
    canvas = _Canvas()
    canvas.put(0, 0, printable(f"eegauthd monitor: {title}"), "bold")
    now = decisions[-1]
    canvas.put(2, _PANEL, now.state.upper(), f"bold {_COLOURS.get(now.state, 'yellow')}")
    canvas.put(3, _PANEL, f"{now.identity}, confidence {now.confidence:.3f}" if now.identity else str(now.reason))
    if overviews:
        electrodes = overviews[-1]["electrodes"]
        _head(canvas, electrodes)
        _bands(canvas, [overview["spectrum"] for overview in overviews if overview["spectrum"]])
        canvas.put(5, _PANEL, f"{now.usable} of {now.total} electrodes usable")
        faulty = [one["name"] + _MARKS[one["contact"]] for one in electrodes if one["contact"] != "good"]
        canvas.put(6, _PANEL, " ".join(faulty), "red")
    else:
        cause, _, remedy = printable(note).partition("; ")
        canvas.put(8, 0, cause)
        canvas.put(9, 0, remedy)
    canvas.put(15, _PANEL, "+ good    ~ noisy   _ flat", "dim")
    canvas.put(16, _PANEL, "! railed  ? absent", "dim")
    _trust(canvas, decisions)
    if advice := ADVICE.get(now.reason):
        canvas.put(22, 0, advice.replace("`eegauthd ", "`"))
    else:
        canvas.put(22, 0, "A authenticated  R rejected  v verifying  p poor signal  - no signal", "dim")
    return canvas.text()


def _head(canvas: _Canvas, electrodes: list[Electrode]) -> None:
    def cell(x: float, y: float) -> tuple[int, int]:
        return round(_CENTRE[0] - y * _RADIUS[0]), round(_CENTRE[1] + x * _RADIUS[1])

    for angle in np.linspace(0, 2 * np.pi, 56, endpoint=False):
        canvas.put(*cell(np.sin(angle), np.cos(angle)), ".", "dim")
    canvas.put(1, _CENTRE[1] - 1, "/^\\", "dim")
    for electrode in electrodes:
        row, column = cell(electrode["x"], electrode["y"])
        contact = electrode["contact"]
        label = electrode["name"] + _MARKS[contact]
        # Where names would collide, as on a dense cap, the mark stands alone.
        if len(electrodes) > 32 or not canvas.is_free(row, column - len(label) // 2, len(label)):
            label = _MARKS[contact]
        canvas.put(row, max(0, column - len(label) // 2), label, "green" if contact == "good" else "bold red")


def _bands(canvas: _Canvas, spectra: list[list[float]]) -> None:
    density = np.median(spectra, axis=0) if spectra else np.zeros(44)
    canvas.put(8, _PANEL, "Band power, uV^2", "bold")
    for row, (name, (low, high)) in enumerate(_BANDS_HZ.items(), start=9):
        power = float(density[low:high].sum())
        canvas.put(row, _PANEL, f"{name:6}{power:6.0f} " + "#" * min(20, round(7 * np.log10(1 + power))), "blue")


def _trust(canvas: _Canvas, decisions: Sequence[Decision]) -> None:
    canvas.put(17, 0, "Confidence and state over the last minute", "bold")
    for row, label in ((18, "1 |"), (19, "  |"), (20, "0 |")):
        canvas.put(row, 0, label, "dim")
    for column, decision in zip(range(62, 2, -1), list(decisions)[::-4], strict=False):
        colour, height = _COLOURS.get(decision.state, "yellow"), round(6 * decision.confidence)
        for level in range(3):
            canvas.put(20 - level, column, " .#"[min(2, max(0, height - 2 * level))], colour)
        canvas.put(21, column, _LETTERS.get(decision.state, "-"), colour)
