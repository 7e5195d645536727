"""Names and positions of the 10-10 electrodes.

The head is a unit sphere: x to the right ear, y to the nose, z up. Nasion, inion and the preauricular points lie on
the equator, so a step of 10% is 18 degrees. Each row from AF to PO is the arc through its midline electrode and its
two ends on the 10% ring, cut into eight equal parts.
"""

import re
from collections.abc import Sequence

import numpy as np

_STEP_DEG = 18  # 10% of the half circle from nasion to inion
_EQUATOR_DEG = 90  # from the vertex
_RING_DEG = _EQUATOR_DEG - _STEP_DEG  # the 10% ring, on which Fp1, T7 and O1 lie
_MIRROR = (-1, 1, 1)  # Multiplying a position by this swaps left and right.
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}  # of the 10-20 system
_ROWS = ("Fp", "AF", "F", "FC", "C", "CP", "P", "PO", "O")
_TEMPORAL = {"FC": "FT", "C": "T", "CP": "TP"}  # The outer electrodes of these rows have another prefix.
_SITE = r"[A-Z]{1,2}(?:\d+|Z)"
_EAR = r"[AM][12]"
# References that are not on the scalp: the amplifier's own, an average, or one or both ears.
_OFF_SCALP = rf"REF\w*|[CR]?LE|LER|LM|RM|AVG?|AVE|AVERAGE|C?AR|CMS|COM|GND|G[12]|A[12A]2?|M[12M]2?|{_EAR}[+/,]?{_EAR}"
# The three lines match a site with any prefix (`EEG Fp1`), a reference (`-A2`), and a unit or remark (` (uV)`).
_LABEL = re.compile(
    rf"(?:(?:EEG|RAW)[\s._:-]*)?(?P<site>{_SITE})\.*"
    rf"(?:\s*[-:/_ ]\s*(?:{_OFF_SCALP}|(?:EEG\s*)?(?P<reference>{_SITE})\.*)|{_EAR})?"
    r"(?:[\s_-]*[(\[].*[)\]](?:/2)?|[ _][UMN\u039c]V)?"
)


def _point(from_vertex_deg: float, from_nose_deg: float) -> np.ndarray:
    """Return the unit vector, of shape `(3,)`, at these angles. The second angle turns towards the right ear."""
    polar, azimuth = np.radians([from_vertex_deg, from_nose_deg])
    return np.array([np.sin(polar) * np.sin(azimuth), np.sin(polar) * np.cos(azimuth), np.cos(polar)])


def _along_arc(middle: np.ndarray, end: np.ndarray, share: float) -> np.ndarray:
    """Return the point that lies `share` of the way from `middle` to `end`. All points have shape `(3,)`.

    The way follows the circle through `middle`, `end` and the mirror image of `end`. The last line is spherical linear
    interpolation about that circle's centre.
    """
    axis = np.cross(end - middle, end * _MIRROR - middle)
    axis /= np.linalg.norm(axis)
    centre = axis * (axis @ middle)
    a, b = middle - centre, end - centre
    angle = np.arccos(a @ b / (a @ a))
    return centre + (np.sin((1 - share) * angle) * a + np.sin(share * angle) * b) / np.sin(angle)


def _geometry() -> dict[str, np.ndarray]:
    """Return each electrode's unit vector, of shape `(3,)`. The order of the keys is the standard order."""
    sites = {"Nz": _point(_EQUATOR_DEG, 0), "Iz": _point(_EQUATOR_DEG, 180)}

    def both_sides(prefix: str, even: int, right: np.ndarray) -> None:
        sites[f"{prefix}{even - 1}"] = right * _MIRROR
        sites[f"{prefix}{even}"] = right

    for step, row in enumerate(_ROWS, start=1):
        from_front_deg = _STEP_DEG * step
        middle = _point(_EQUATOR_DEG - from_front_deg, 0)
        end = _point(_RING_DEG, from_front_deg)
        sites[f"{row}z"] = middle
        if row in ("Fp", "O"):
            both_sides(row, 2, end)
            continue
        for part in (1, 2, 3):
            both_sides(row, 2 * part, _along_arc(middle, end, part / 4))
        outer_prefix = _TEMPORAL.get(row, row)
        both_sides(outer_prefix, 8, end)
        both_sides(outer_prefix, 10, _point(_EQUATOR_DEG, from_front_deg))
    both_sides("I", 2, _point(_EQUATOR_DEG, 180 - _STEP_DEG))
    return sites


POSITIONS = _geometry()
ORDER = {name: index for index, name in enumerate(POSITIONS)}
# The 19 sites of the 10-20 system, which are those of most clinical caps.
TEN_TWENTY = frozenset(
    ("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "Cz", "C4", "T8", "P7", "P3", "Pz", "P4", "P8", "O1", "O2")
)
_BY_UPPER_CASE = {name.upper(): name for name in POSITIONS} | _OLD_NAMES | {"O9": "I1", "O10": "I2"}


def derivation(label: str) -> tuple[str, str | None] | None:
    """Split a label into its electrode and its reference, or return None if it names no scalp electrode.

    `F7-CPz` gives `("F7", "CPz")`. The reference is None unless it is on the scalp too, so `F7-A2` gives
    `("F7", None)`.
    """
    match = _LABEL.fullmatch(label.strip().strip(".").upper())
    if not match or match["site"] not in _BY_UPPER_CASE:
        return None
    reference = match["reference"]
    return _BY_UPPER_CASE[match["site"]], _BY_UPPER_CASE.get(reference, reference)


def electrode(label: str) -> str | None:
    """Return the standard name behind a label such as `EEG FP1-REF`, `C3:A2`, `Cz..` or `T3`.

    The result is None if the label is no scalp electrode, or is the difference of two.
    """
    site, reference = derivation(label) or (None, None)
    return None if reference else site


def positions(names: Sequence[str]) -> np.ndarray:
    """Return the electrodes' places on the unit sphere, with shape `(n_channels, 3)`."""
    return np.array([POSITIONS[name] for name in names]).reshape(-1, 3)


def seen_from_above(names: Sequence[str]) -> np.ndarray:
    """Return the electrodes' places on a map of the head, with shape `(n_channels, 2)`.

    The projection is azimuthal equidistant, with the nose up and the equator as the unit circle.
    """
    xyz = positions(names)
    radius = np.arccos(xyz[:, 2].clip(-1, 1)) / (np.pi / 2)
    from_axis = np.maximum(np.hypot(xyz[:, 0], xyz[:, 1]), 1e-9)  # Cz lies on the axis.
    return xyz[:, :2] * (radius / from_axis)[:, None]


def in_order(names: Sequence[str]) -> tuple[str, ...]:
    """Sort electrodes into the standard order, which runs by rows from front to back.

    Everything after the front end uses this order, so a source's column order has no effect.
    """
    return tuple(sorted(names, key=ORDER.__getitem__))
