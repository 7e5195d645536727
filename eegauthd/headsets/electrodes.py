"""Names and positions of the 10-10 electrodes.

The head is a unit sphere: x to the right ear, y to the nose, z up. Nasion, inion and the preauricular points lie on
the equator, so a step of 10% is 18 degrees. Each row from AF to PO is the arc through its midline electrode and its
two ends on the 10% ring, cut into eight equal parts.
"""

import re
from collections.abc import Sequence

import numpy as np

_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_ROWS = ("Fp", "AF", "F", "FC", "C", "CP", "P", "PO", "O")
_TEMPORAL = {"FC": "FT", "C": "T", "CP": "TP"}
_SITE = r"[A-Z]{1,2}(?:\d+|Z)"
_EAR = r"[AM][12]"
# References that are not on the scalp: the amplifier's own, an average, or one or both ears.
_OFF_SCALP = rf"REF\w*|[CR]?LE|LER|LM|RM|AVG?|AVE|AVERAGE|C?AR|CMS|COM|GND|G[12]|A[12A]2?|M[12M]2?|{_EAR}[+/,]?{_EAR}"
_LABEL = re.compile(
    rf"(?:(?:EEG|RAW)[\s._:-]*)?(?P<site>{_SITE})\.*"
    rf"(?:\s*[-:/_ ]\s*(?:{_OFF_SCALP}|(?:EEG\s*)?(?P<reference>{_SITE})\.*)|{_EAR})?"
    r"(?:[\s_-]*[(\[].*[)\]](?:/2)?|[ _][UMN\u039c]V)?"
)


def _point(from_vertex_deg: float, from_nose_deg: float) -> np.ndarray:
    polar, azimuth = np.radians([from_vertex_deg, from_nose_deg])
    return np.array([np.sin(polar) * np.sin(azimuth), np.sin(polar) * np.cos(azimuth), np.cos(polar)])


def _along_arc(middle: np.ndarray, end: np.ndarray, share: float) -> np.ndarray:
    """A point on the circle through `middle`, `end` and the mirror image of `end`."""
    axis = np.cross(end - middle, end * (-1, 1, 1) - middle)
    axis /= np.linalg.norm(axis)
    centre = axis * (axis @ middle)
    a, b = middle - centre, end - centre
    angle = np.arccos(a @ b / (a @ a))
    return centre + (np.sin((1 - share) * angle) * a + np.sin(share * angle) * b) / np.sin(angle)


def _geometry() -> dict[str, np.ndarray]:
    sites = {"Nz": _point(90, 0), "Iz": _point(90, 180)}

    def both_sides(prefix: str, even: int, right: np.ndarray) -> None:
        sites[f"{prefix}{even - 1}"] = right * (-1, 1, 1)
        sites[f"{prefix}{even}"] = right

    for step, row in enumerate(_ROWS, start=1):
        middle = sites[f"{row}z"] = _point(90 - 18 * step, 0)
        end = _point(72, 18 * step)
        if row in ("Fp", "O"):
            both_sides(row, 2, end)
            continue
        for part in (1, 2, 3):
            both_sides(row, 2 * part, _along_arc(middle, end, part / 4))
        both_sides(_TEMPORAL.get(row, row), 8, end)
        both_sides(_TEMPORAL.get(row, row), 10, _point(90, 18 * step))
    both_sides("I", 2, _point(90, 162))
    return sites


POSITIONS = _geometry()
ORDER = {name: index for index, name in enumerate(POSITIONS)}
_BY_UPPER_CASE = {name.upper(): name for name in POSITIONS} | _OLD_NAMES | {"O9": "I1", "O10": "I2"}


def derivation(label: str) -> tuple[str, str | None] | None:
    """The electrode that a label names, and its reference if that is a scalp electrode too, as in `F7-CPz`."""
    match = _LABEL.fullmatch(label.strip().strip(".").upper())
    if not match or match["site"] not in _BY_UPPER_CASE:
        return None
    reference = match["reference"]
    return _BY_UPPER_CASE[match["site"]], _BY_UPPER_CASE.get(reference, reference)


def electrode(label: str) -> str | None:
    """The standard name behind a label such as `EEG FP1-REF`, `C3:A2`, `Cz..` or `T3`.

    None if it is no scalp electrode, or the difference of two.
    """
    site, reference = derivation(label) or (None, None)
    return None if reference else site


def positions(names: Sequence[str]) -> np.ndarray:
    """Unit vectors, electrodes x 3."""
    return np.array([POSITIONS[name] for name in names]).reshape(-1, 3)


def seen_from_above(names: Sequence[str]) -> np.ndarray:
    """Electrodes x 2, with the nose up and the equator as the unit circle."""
    xyz = positions(names)
    radius = np.arccos(xyz[:, 2].clip(-1, 1)) / (np.pi / 2)
    return xyz[:, :2] * (radius / np.maximum(np.hypot(xyz[:, 0], xyz[:, 1]), 1e-9))[:, None]


def in_order(names: Sequence[str]) -> tuple[str, ...]:
    """Front to back. Everything after the front end uses this order, so a source's column order has no effect."""
    return tuple(sorted(names, key=ORDER.__getitem__))
