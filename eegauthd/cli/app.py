"""The typer application. A command's module is imported only when the command is run, explained or completed."""

import importlib
import inspect
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from eegauthd.cli.options import new_app
from eegauthd.cli.overview import SUMMARIES, overview

PROGRAM = "eegauthd"


def _check_for_completion() -> typer.Typer:
    """`main` runs `check` without typer. This twin has its options for the shell to complete, and never succeeds."""
    from eegauthd.cli.check import OPTIONS

    def check(context: typer.Context, **_: object) -> None:
        context.fail(f"`check` must come straight after `{PROGRAM}`")

    parameters = [inspect.signature(check).parameters["context"]]
    for number, (flags, settings) in enumerate(OPTIONS.items()):
        kind = str | None if "metavar" in settings else bool
        option = typer.Option(None, *flags, help=settings["help"])
        parameters.append(
            inspect.Parameter(f"_{number}", inspect.Parameter.KEYWORD_ONLY, default=option, annotation=kind)
        )
    check.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    twin = new_app()
    twin.command(add_help_option=False, context_settings={"allow_extra_args": True})(check)
    return twin


def _load(name: str) -> Any:
    """As a command of click. Typer has no public name for that type."""
    if name == "check":
        return typer.main.get_command(_check_for_completion())
    command = getattr(importlib.import_module(f"{__package__}.{name}"), name)
    if isinstance(command, typer.Typer):
        return typer.main.get_command(command)
    single = new_app()
    single.command()(command)
    return typer.main.get_command(single)


class _LazyGroup(TyperGroup):
    """Lists and completes commands by name and summary alone, and loads the one that is chosen."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        for name, summary in SUMMARIES.items():
            self.add_command(TyperCommand(name, short_help=summary))

    def resolve_command(self, ctx: Any, args: list[str]) -> tuple[str | None, Any, list[str]]:
        name, command, rest = super().resolve_command(ctx, args)
        return name, _load(name) if name in SUMMARIES else command, rest

    def format_help(self, ctx: Any, formatter: Any) -> None:
        formatter.write(overview())


app = typer.Typer(
    cls=_LazyGroup,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


@app.callback()
def _eegauthd() -> None:
    """Without a callback, typer would take `help` for the whole program."""


@app.command("help", hidden=True)
def _help(command: Annotated[list[str] | None, typer.Argument(metavar="COMMAND")] = None) -> None:
    """Explain a command. Unlike `check --help`, `help check` exits 0."""
    if command and command[0] == "check":
        from eegauthd.cli.check import parser

        parser().print_help()
    else:
        app([*(command or ()), "--help"], prog_name=PROGRAM)
