"""XDF files, built chunk by chunk as LabRecorder lays them out."""

import struct

import numpy as np

TYPES = {"float32": "<f4", "int16": "<i2", "int32": "<i4"}
BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")


def chunk(tag, content):
    return struct.pack("<BIH", 4, len(content) + 2, tag) + content


def stream(number, signal, labels=(), rate_hz=128, stamps=None, kind="EEG", form="float32", **fields):
    """A header, then the samples 64 at a time. `fields` describe every channel."""
    about = "".join(f"<{key}>{value}</{key}>" for key, value in fields.items())
    channels = "".join(f"<channel><label>{label}</label>{about}</channel>" for label in labels)
    header = (
        f"<info><name>stream{number}</name><type>{kind}</type><channel_count>{len(signal)}</channel_count>"
        f"<nominal_srate>{rate_hz}</nominal_srate><channel_format>{form}</channel_format>"
        f"<desc><channels>{channels}</channels></desc></info>"
    )
    rows = np.zeros(signal.shape[1], [("width", "u1"), ("stamp", "<f8"), ("values", TYPES[form], len(signal))])
    rows["width"], rows["values"] = 8, signal.T
    rows["stamp"] = 5000 + np.arange(len(rows)) / rate_hz if stamps is None else stamps
    parts = [rows[k : k + 64] for k in range(0, len(rows), 64)]
    samples = [chunk(3, struct.pack("<IBI", number, 4, len(part)) + part.tobytes()) for part in parts]
    return [chunk(2, struct.pack("<I", number) + header.encode()), *samples]


def content(*streams):
    chunks = [chunk(1, b"<info><version>1.0</version></info>"), *(part for parts in streams for part in parts)]
    footer = struct.pack("<I", 1) + b"<info><last_timestamp>1</last_timestamp></info>"
    return b"".join([b"XDF:", *chunks, chunk(5, BOUNDARY), chunk(6, footer)])
