"""Declaring a command: its flags from groups of settings, and what it does before its work."""

import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from functools import wraps
from types import SimpleNamespace
from typing import Annotated, Any

import typer

from stream.cli import terminal
from stream.cli.config_file import CONFIG
from stream.cli.mistakes import number_of
from stream.config.options import Group, Option, declared
from stream.config.settings import OPERATIONS, OUTPUT
from tm_core.errors import flag

Command = Callable[..., None]

Log = Annotated[str, typer.Argument(metavar="FILE", help="A log, a folder or glob of parts, or -.")]
Output = Annotated[str, OUTPUT.option("TARGET", "A path, or - for standard output.")]


class LoggingSettings(Group):
    log_format: str = OPERATIONS.option(
        "FORMAT", "How messages go to standard error: text or json.", "text"
    )


def with_options(*groups: type[Group], usual: str = "") -> Callable[[Command], Command]:
    """Give a command a flag for each option of `groups`, besides its own parameters.

    A parameter whose type is a group of settings gets one, filled from all these values. The help
    lists the `usual` options first, whose names are between spaces.
    """

    def declare(command: Command) -> Command:
        parameters = inspect.signature(command).parameters

        @wraps(command)
        def run(**values: Any) -> None:
            given = SimpleNamespace(**values)
            terminal.start_logging(LoggingSettings.of(given).log_format)
            terminal.announce_compiling()
            arguments = [
                values[name] if name in own else parameter.annotation.of(given)
                for name, parameter in parameters.items()
            ]
            try:
                command(*arguments)
            except BrokenPipeError:  # Typer would report this as a failure
                raise terminal.OutputClosedError from None

        own = {name: p for name, p in parameters.items() if not is_dataclass(p.annotation)}
        shared = {n: p for group in groups for n, p in inspect.signature(group).parameters.items()}
        listed = list((shared | own).values())
        first = {name: place for place, name in enumerate(usual.split())}
        listed.sort(key=lambda parameter: first.get(parameter.name, len(first)))
        has_delta = any(parameter.name == "delta" for parameter in listed)
        listed = [*(_for_typer(p, p.name in first, has_delta) for p in listed), CONFIG]
        listed = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in listed]
        run.__signature__ = inspect.Signature(listed)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in listed}
        return run

    return declare


def _for_typer(parameter: inspect.Parameter, is_usual: bool, has_delta: bool) -> inspect.Parameter:
    """Turn a setting into a flag with a variable. An argument is in Typer's terms already."""
    (kind, option), default = declared(parameter.annotation), parameter.default
    if option is None:
        return parameter
    name, kind = flag(parameter.name), _type_of_flag(kind, option)
    if kind is str and default not in (None, parameter.empty):
        default = str(default)
    info = typer.Option(
        f"{name}/--no-{name[2:]}" if default is True else name,
        *(["-o"] if name == "--output" else []),
        help=option.help,
        metavar=option.metavar,
        rich_help_panel=None if is_usual else option.panel,
        envvar="TMATCH_" + parameter.name.rstrip("_").upper(),
        show_envvar=False,
        min=option.least,
        max=option.most,
    )
    if kind in (int, float) and option.least is None:  # Typer checks those that have a range
        info.parser = str
        info.callback = lambda v: None if v is None else number_of(name, v, kind, has_delta)
    return parameter.replace(annotation=Annotated[kind, info], default=default)


def _type_of_flag(kind: Any, option: Option) -> Any:
    """A setting that can be more than a number or a switch, such as a length, is typed as text."""
    for plain in bool, int, float:
        if kind in (plain, plain | None):
            return plain
    return list[str] if option.repeats else str
