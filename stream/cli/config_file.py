"""Options from variables and a TOML file. Flags override variables, which override the file."""

import json
from collections.abc import Iterator, Mapping
from datetime import date
from inspect import Parameter
from keyword import iskeyword
from pathlib import Path
from typing import Annotated, Any

import typer

from tm_core.errors import SettingsError, flag


def _load(context: typer.Context, path: str | None) -> str | None:
    """Keys at the top serve every command that has them; a table such as [replay] serves one."""
    if path is None or context.resilient_parsing:
        return path
    import tomllib

    try:
        content = Path(path).read_bytes()
        text = content.decode(json.detect_encoding(content))
        table = tomllib.loads(text, parse_float=lambda digits: digits.replace("_", ""))
    except OSError as error:
        raise SettingsError(f"Cannot read {path}: {error.strerror}. Check --config.") from None
    except (ValueError, RecursionError) as error:
        raise SettingsError(f"{path} is not valid TOML: {error}. Mend it.") from None
    _check(table, context.find_root().command, path)
    values = _values(table)
    for name in context.command_path.split()[1:]:
        table = table[name] if isinstance(table.get(name), dict) else {}
        values |= _values(table)
    own = set(_options(context.command))
    context.default_map = {
        option.name: values[option.name] if option.multiple else ",".join(values[option.name])
        for option in context.command.params
        if option.name in own and option.name in values
    }
    return path


def _options(command: Any) -> Iterator[str]:
    """The names of a command's options, or of those of all commands in a group."""
    if not hasattr(command, "commands"):
        yield from (p.name for p in command.params if p.envvar and p.name != "config")
    for member in getattr(command, "commands", {}).values():
        yield from _options(member)


def _check(table: Mapping[str, Any], command: Any, path: str) -> None:
    members, options = getattr(command, "commands", {}), set(_options(command))
    for key, value in table.items():
        if isinstance(value, dict) and key in members:
            _check(value, members[key], path)
        elif isinstance(value, dict) or _parameter(key) not in options:
            known = members if isinstance(value, dict) else [flag(name)[2:] for name in options]
            import difflib

            close = difflib.get_close_matches(key.lower(), known, 1)
            remedy = f"Did you mean {close[0]}?" if close else "See --help for the names."
            kind = "command" if isinstance(value, dict) else "option"
            raise SettingsError(f"{path}: there is no {kind} {key!r} here. {remedy}")


def _parameter(key: str) -> str:
    return key.replace("-", "_") + "_" * iskeyword(key)


def _values(table: Mapping[str, Any]) -> dict[str, list[str]]:
    """Spell the items of each value as they would be typed, so that the same checks apply."""

    def typed(value: Any) -> list[str]:
        if isinstance(value, list):
            return [text for item in value for text in typed(item)]
        return [value.isoformat() if isinstance(value, date) else str(value)]

    return {_parameter(k): typed(v) for k, v in table.items() if not isinstance(v, dict)}


_OPTION = typer.Option(
    metavar="FILE",
    help="A TOML file of options. Each can also come from a variable, as TMATCH_GAMMA.",
    rich_help_panel="Settings",
    envvar="TMATCH_CONFIG",
    show_envvar=False,
    is_eager=True,
    callback=_load,
)
CONFIG = Parameter(
    "config", Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[str | None, _OPTION]
)
