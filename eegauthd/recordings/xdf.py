"""XDF, as LabRecorder saves it. pyxdf parses; the samples go to temporary space as they come."""

import logging
import struct
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from eegauthd.errors import Refusal, brief
from eegauthd.headsets.electrodes import electrode
from eegauthd.headsets.layout import MAX_COLUMNS, MIN_CHANNELS, MIN_RATE_HZ, Hints
from eegauthd.recordings.recording import Contents, holes_in
from eegauthd.recordings.scratch import Spool

_HEADER, _SAMPLES = 2, 3


def _check_claims(path: Path, origin: str) -> None:
    """pyxdf allocates whatever a length claims, and passes over damage with a log line."""
    size, widths = path.stat().st_size, {}
    with path.open("rb") as file:

        def varying() -> int:
            width = file.read(1)
            if width not in (b"\x01", b"\x04", b"\x08"):
                raise ValueError
            return int.from_bytes(file.read(width[0]), "little")

        file.seek(4)
        try:
            while file.tell() < size:
                length = varying()
                end = file.tell() + length
                if end > size or length < 6:
                    raise ValueError
                tag, stream = struct.unpack("<HI", file.read(6))
                if tag == _HEADER:
                    text = file.read(min(length - 6, 1 << 16))
                    widths[stream] = int(text.partition(b"<channel_count>")[2].partition(b"<")[0])
                if tag == _SAMPLES and (widths[stream] > MAX_COLUMNS or varying() * widths[stream] > length):
                    raise ValueError
                file.seek(end)
        except (ValueError, KeyError):
            raise Refusal(f"{origin} is truncated or damaged near byte {file.tell()}", "copy it again") from None


def _field(info: Any, name: str) -> Any:
    return ((info or {}).get(name) or [""])[0] or ""


def _per_channel(info: dict[str, Any], name: str) -> list[str]:
    channels = (_field((info.get("desc") or [None])[0], "channels") or {}).get("channel", [])
    count = int(_field(info, "channel_count"))
    return [_field(channel, name) for channel in channels] if len(channels) == count else [""] * count


def read_xdf(path: Path, origin: str, hints: Hints) -> Contents:
    _check_claims(path, origin)
    spools: dict[int, Spool] = {}
    stamps: dict[int, list[np.ndarray]] = defaultdict(list)

    def divert(values: Any, times: np.ndarray, header: dict[str, Any], stream: int) -> tuple[Any, np.ndarray, Any]:
        if isinstance(values, np.ndarray):
            if stream not in spools:
                spools[stream] = Spool(values.shape[1])
            spools[stream].append(values)
            stamps[stream].append(times)
        return values[:0].copy(), times[:0].copy(), header

    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    try:
        with path.open("rb") as file:
            streams, _ = pyxdf.load_xdf(file, on_chunk=divert, synchronize_clocks=False, dejitter_timestamps=False)
        infos = [stream["info"] for stream in streams]
        info = _choose(infos, spools, origin, hints)
    except (ValueError, LookupError, SyntaxError, TypeError, RuntimeError, struct.error) as error:
        raise Refusal(f"{origin} is a damaged XDF file: {brief(error)}", "copy it again") from error
    spool, rate_hz = spools[info["stream_id"]], float(_field(info, "nominal_srate"))
    labels, units = _per_channel(info, "label"), _per_channel(info, "unit")
    return Contents(
        "XDF", labels, units, rate_hz, spool.rows, spool.read, holes_in(np.hstack(stamps[info["stream_id"]]))
    )


def _choose(infos: list[dict[str, Any]], spools: dict[int, Spool], origin: str, hints: Hints) -> dict[str, Any]:
    listed = ", ".join(
        f"{_field(i, 'name'):.40} ({_field(i, 'type'):.20}, {_field(i, 'channel_count')} columns)" for i in infos[:8]
    )
    named = [info for info in infos if hints.stream in (None, _field(info, "name"), str(info["stream_id"]))]
    eeg = [info for info in named if _field(info, "type").upper() == "EEG"] or (named if hints.stream else [])
    filled = [info for info in eeg if info["stream_id"] in spools and spools[info["stream_id"]].rows]
    if eeg and not filled:
        raise Refusal(f"the EEG stream of {origin} has no samples", "record again while the sender is streaming")
    usable = [
        info
        for info in filled
        if (hints.rate_hz or float(_field(info, "nominal_srate"))) >= MIN_RATE_HZ
        and (
            hints.channels
            or hints.device
            or sum(map(bool, map(electrode, _per_channel(info, "label")))) >= MIN_CHANNELS
        )
    ]
    if not usable:
        raise Refusal(
            f"{origin} has no raw EEG with named electrodes among its streams: {listed}",
            "name the columns with --channels or --device, and the stream with --stream",
        )
    if len(usable) > 1:
        numbers = ", ".join(f"{info['stream_id']} for {_field(info, 'name'):.40}" for info in usable[:8])
        raise Refusal(f"{origin} has several EEG streams", f"choose with --stream: {numbers}")
    return usable[0]
