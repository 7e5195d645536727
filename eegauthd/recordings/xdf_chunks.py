"""The outline of an XDF file: its streams, and how much of it is whole.

pyxdf allocates whatever a length claims, and passes over damage with a log line. So it is shown only the part that
has been checked here.
"""

import mmap
import struct
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from eegauthd.errors import Refusal
from eegauthd.headsets.units import stream_unit

_HEADER, _SAMPLES, _FOOTER = 2, 3, 6
_BYTES_A_VALUE = {"int8": 1, "int16": 2, "int32": 4, "int64": 8, "float32": 4, "double64": 8}
# Found beyond the place where reading stopped, these show that the recorder went on: a boundary chunk, and a footer.
_LATER_MARKS = (bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4"), b"<last_timestamp>")
_BLOCK_BYTES = 1 << 20


@dataclass
class Stream:
    number: int
    name: str
    kind: str
    rate_hz: float
    columns: int
    value_bytes: int  # 0 for text
    labels: list[str]  # as many as the sender wrote
    units: list[str]  # one for each column, or one for all
    samples: int = 0


@dataclass(frozen=True)
class Outline:
    streams: list[Stream]
    whole_bytes: int
    cut_short: bool


def _stream(number: int, header: bytes) -> Stream:
    info = ElementTree.fromstring(header.decode(errors="replace"))
    columns, form = int(info.findtext("channel_count", "")), info.findtext("channel_format", "")
    channels = info.findall("desc/channels/channel")
    labels = [channel.findtext("label", "").strip() for channel in channels]
    channels = channels if len(channels) == columns else []
    units = [
        stream_unit(
            channel.findtext("unit", ""),
            channel.findtext("scalingfactor") or channel.findtext("scaling_factor", ""),
            form.startswith("int"),
        )
        for channel in channels or [ElementTree.Element("channel")]
    ]
    rate_hz = float(info.findtext("nominal_srate") or 0)
    name, kind = info.findtext("name", ""), info.findtext("type", "")
    return Stream(number, name, kind, rate_hz, columns, _BYTES_A_VALUE.get(form, 0), labels, units)


def _varying(data: mmap.mmap, at: int) -> tuple[int, int]:
    """A number that begins with its own width, and where it ends."""
    if data[at] not in (1, 4, 8):
        raise ValueError
    end = at + 1 + data[at]
    return int.from_bytes(data[at + 1 : end], "little"), end


def _written_bytes(data: mmap.mmap) -> int:
    """After a loss of power, a file ends in zeros where its last blocks were never written."""
    end = len(data)
    while not (block := data[max(0, end - _BLOCK_BYTES) : end].rstrip(b"\0")):
        end -= _BLOCK_BYTES
    return max(0, end - _BLOCK_BYTES) + len(block)


def outline(path: Path, origin: str) -> Outline:
    """A file that a crash cut short is whole up to its last complete chunk. Damage before its end is refused."""
    streams: dict[int, Stream] = {}
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        at, tag, written = len(b"XDF:"), 0, _written_bytes(data)
        try:
            while at < len(data):
                length, body = _varying(data, at)
                tag, number = struct.unpack_from("<HI", data, body)
                end = body + length
                if length < 6 or end > len(data) or (end > written and tag != _SAMPLES and end < len(data)):
                    raise ValueError
                if tag == _HEADER:
                    streams[number] = _stream(number, data[body + 6 : end])
                elif tag == _SAMPLES:
                    stream, count = streams[number], _varying(data, body + 6)[0]
                    sample_bytes = 1 + stream.columns * stream.value_bytes
                    unwritten = end - written >= sample_bytes or (end > written and end < len(data))
                    if count * sample_bytes > length or unwritten:
                        raise ValueError
                    stream.samples += count
                at = end
        except (ValueError, KeyError, struct.error, ElementTree.ParseError):
            goes_on = tag != _FOOTER and any(data.find(mark, at) >= 0 for mark in _LATER_MARKS)
            if goes_on or not streams:
                raise Refusal(f"{origin} is truncated or damaged near byte {at}", "copy it again") from None
        if not streams:
            raise Refusal(f"{origin} holds no streams", "tick the EEG stream in the recorder before you start it")
        return Outline(list(streams.values()), at, at < len(data))
