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

_HEADER, _SAMPLES, _FOOTER = 2, 3, 6  # the tags of a stream's chunks in the XDF specification
_PREFIX = struct.Struct("<HI")  # Those chunks begin with their tag and their stream's number.
_BYTES_A_VALUE = {"int8": 1, "int16": 2, "int32": 4, "int64": 8, "float32": 4, "double64": 8}
# Found beyond the place where reading stopped, these show that the recorder went on: a boundary chunk, and a footer.
_LATER_MARKS = (bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4"), b"<last_timestamp>")
_BLOCK_BYTES = 1 << 20


@dataclass
class Stream:
    """What the header of one stream declares, and how many samples its whole chunks hold."""

    number: int
    name: str
    kind: str  # its LSL type, such as EEG
    rate_hz: float
    columns: int
    value_bytes: int  # 0 for text
    labels: list[str]  # as many as the sender wrote
    units: list[str]  # one for each column, or one for all
    samples: int = 0


@dataclass(frozen=True)
class Outline:
    """The streams of a file, the number of its first bytes that are whole chunks, and whether more bytes follow."""

    streams: list[Stream]
    whole_bytes: int
    cut_short: bool


def _stream(number: int, header: bytes) -> Stream:
    info = ElementTree.fromstring(header.decode(errors="replace"))
    columns, form = int(info.findtext("channel_count", "")), info.findtext("channel_format", "")
    channels = info.findall("desc/channels/channel")
    labels = [channel.findtext("label", "").strip() for channel in channels]
    channels = channels if len(channels) == columns else []
    units = [_unit(channel, form) for channel in channels or [ElementTree.Element("channel")]]
    rate_hz = float(info.findtext("nominal_srate") or 0)
    name, kind = info.findtext("name", ""), info.findtext("type", "")
    return Stream(number, name, kind, rate_hz, columns, _BYTES_A_VALUE.get(form, 0), labels, units)


def _unit(channel: ElementTree.Element, form: str) -> str:
    factor = channel.findtext("scalingfactor") or channel.findtext("scaling_factor", "")
    return stream_unit(channel.findtext("unit", ""), factor, whole_numbers=form.startswith("int"))


def _varying(data: mmap.mmap, at: int) -> tuple[int, int]:
    """Read an integer whose first byte gives its width, and return it with the offset just after it."""
    if data[at] not in (1, 4, 8):
        raise ValueError
    end = at + 1 + data[at]
    return int.from_bytes(data[at + 1 : end], "little"), end


def _written_bytes(data: mmap.mmap) -> int:
    """Return the file's length without the zeros at its end.

    After a loss of power, a file ends in zeros where its last blocks were never written.
    """
    end = len(data)
    while not (block := data[max(0, end - _BLOCK_BYTES) : end].rstrip(b"\0")):
        end -= _BLOCK_BYTES
    return max(0, end - _BLOCK_BYTES) + len(block)


def outline(path: Path, origin: str) -> Outline:
    """Walk through a file's chunks without decoding any samples, and return its streams and its whole length.

    A file that a crash cut short is whole up to its last complete chunk. Damage before its end is refused.
    """
    streams: dict[int, Stream] = {}
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        written = _written_bytes(data)
        at, tag = len(b"XDF:"), 0
        try:
            while at < len(data):
                length, body = _varying(data, at)
                tag, number = _PREFIX.unpack_from(data, body)
                content, end = body + _PREFIX.size, body + length
                ends_among_zeros = written < end < len(data)
                if length < _PREFIX.size or end > len(data) or (ends_among_zeros and tag != _SAMPLES):
                    raise ValueError
                if tag == _HEADER:
                    streams[number] = _stream(number, data[content:end])
                elif tag == _SAMPLES:
                    stream = streams[number]
                    count, _ = _varying(data, content)
                    sample_bytes = 1 + stream.columns * stream.value_bytes
                    unwritten = end - written >= sample_bytes or ends_among_zeros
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
