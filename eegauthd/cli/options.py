"""Options that several commands share."""

import functools
import inspect
import json
from collections.abc import Callable
from dataclasses import asdict, dataclass, fields, is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option, Typer

from eegauthd.errors import Refusal

if TYPE_CHECKING:
    from eegauthd.config import Config, SourceConfig
    from eegauthd.headsets.layout import Hints
    from eegauthd.recordings.recording import Recording

Json = Annotated[bool, Option("--json", help="Print JSON lines.")]
Name = Annotated[str, Argument(metavar="NAME", help="The person.")]
File = Annotated[str, Argument(metavar="FILE", help="A recording.")]
Files = Annotated[list[str], Argument(metavar="FILE...", help="Recordings.")]
Data = Annotated[Path, Option(metavar="DIR", help="A folder of recordings of known people.")]
SourceName = Annotated[str | None, Option("--source", metavar="NAME", help="Which of the daemon's sources.")]


def new_app() -> Typer:
    return Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)


def emit(row: dict[str, Any]) -> None:
    print(json.dumps(row, allow_nan=False), flush=True)


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Show the fields of a command's dataclass parameters as options of their own."""
    signature = inspect.signature(command)
    groups: dict[str, Any] = {p.name: p.annotation for p in signature.parameters.values() if is_dataclass(p.annotation)}

    @functools.wraps(command)
    def flat(**given: Any) -> None:
        built = {name: kind(**{f.name: given.pop(f.name) for f in fields(kind)}) for name, kind in groups.items()}
        command(**given, **built)

    only = inspect.Parameter.KEYWORD_ONLY
    parameters = [p.replace(kind=only) for p in signature.parameters.values() if p.name not in groups]
    for kind in groups.values():
        parameters += [inspect.Parameter(f.name, only, default=f.default, annotation=f.type) for f in fields(kind)]
    flat.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    flat.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return flat


@dataclass(frozen=True)
class State:
    # Members of the service's group may pass through its folder to the sockets, but not list it.
    state_dir: Annotated[Path | None, Option(metavar="DIR", help="The folder of all state.", readable=False)] = None

    @property
    def folder(self) -> Path:
        if self.state_dir and self.state_dir.exists() and not self.state_dir.is_dir():
            raise Refusal(f"{self.state_dir} is not a folder", "correct --state-dir")
        if self.state_dir:
            return self.state_dir
        from eegauthd.statedir import default_state_dir  # It brings the client and ZeroMQ with it.

        return default_state_dir()


@dataclass(frozen=True)
class Headset:
    device: Annotated[str | None, Option(metavar="D", help="A headset profile, or a .toml file of your own.")] = None
    channels: Annotated[str | None, Option(metavar="LIST", help="Each column's electrode: Fz,C3,-,C4.")] = None
    rate: Annotated[float | None, Option(metavar="HZ", help="The true sampling rate.")] = None
    unit: Annotated[str | None, Option(metavar="U", help="The true unit: uV, mV, V, nV, or such as 0.1uV.")] = None

    def hints(self, stream: str | None = None) -> "Hints":
        from eegauthd.headsets.layout import Hints

        channels = tuple(self.channels.replace(",", " ").split()) if self.channels else None
        return Hints(self.device, channels, self.rate, self.unit, stream)


@dataclass(frozen=True)
class Part:
    start: Annotated[float, Option(metavar="S", help="Skip this many seconds of each file.")] = 0
    duration: Annotated[float | None, Option(metavar="S", help="Use at most this many seconds.")] = None
    stream: Annotated[str | None, Option(metavar="NAME", help="Which stream of an XDF file.")] = None

    def open(self, file: str, headset: Headset) -> "Recording":
        from eegauthd.recordings.opening import open_recording

        return open_recording(file, headset.hints(self.stream), self.start, self.duration)


@dataclass(frozen=True)
class Link:
    lsl: Annotated[str | None, Option(metavar="NAME", help="The LSL stream.")] = None
    host: Annotated[str | None, Option(metavar="H", help="Accept an LSL stream from this host only.")] = None
    source_id: Annotated[str | None, Option(metavar="ID", help="Accept this LSL source id only.")] = None
    board: Annotated[int | None, Option(metavar="ID", help="A BrainFlow board.")] = None
    port: Annotated[str | None, Option(metavar="PATH", help="A serial port, or a WiFi board's address.")] = None
    baud: Annotated[int | None, Option(help="The speed of a Cognionics dongle.")] = None
    mac: Annotated[str | None, Option(metavar="ADDRESS", help="A Bluetooth board's address.")] = None
    playback: Annotated[Path | None, Option(metavar="FILE", help="A file for BrainFlow's playback board.")] = None
    simulate: Annotated[str | None, Option(metavar="NAME", help="A simulated person instead of a headset.")] = None

    @property
    def given(self) -> bool:
        return self != Link()

    def overrides(self, headset: Headset) -> dict[str, Any]:
        hints = headset.hints()
        described = {"device": hints.device, "channels": hints.channels, "rate_hz": hints.rate_hz, "unit": hints.unit}
        return asdict(self) | described


@dataclass(frozen=True)
class Setup:
    config: Annotated[Path | None, Option(metavar="FILE", help="The daemon's TOML file.")] = None
    model: Annotated[Path | None, Option(metavar="FILE", help="An ONNX model from `train`.")] = None
    preset: Annotated[str | None, Option(metavar="P", help="convenient, balanced or strict.")] = None
    provider: Annotated[str | None, Option(metavar="P", help="auto, cpu or cuda.")] = None

    def load(
        self, source: dict[str, Any] | None = None, state_dir: Path | None = None, **overrides: object
    ) -> "Config":
        """With `state_dir`, a source that nothing describes is the headset remembered there."""
        from eegauthd.config import load_config
        from eegauthd.storage.headset import recall

        chosen = {"model": self.model, "preset": self.preset, "provider": self.provider}
        return load_config(self.config, chosen | overrides, source, lambda: recall(state_dir) if state_dir else {})

    def one_source(
        self, link: Link, headset: Headset, name: str | None, state_dir: Path | None = None
    ) -> "tuple[Config, SourceConfig]":
        """For commands that read one live source themselves."""
        config = self.load(link.overrides(headset), state_dir)
        known = ", ".join(source.name for source in config.sources)
        named = [source for source in config.sources if name in (None, source.name)]
        if not named:
            raise Refusal(f"there is no source named {name}, only {known:.200}", "correct --source")
        if len(named) > 1:
            raise Refusal(f"the sources are {known:.200}", "name one with --source")
        if not (named[0].direct or named[0].simulate):
            from eegauthd.sources.lsl_network import confine

            confine(config.lsl_peers, len(config.sources))
        return config, named[0]
