"""Sparing plain option values Typer's conversion, which takes a tenth of a second to load."""

import inspect
import re
from functools import partial
from typing import Any, get_args

from typer.core import TyperCommand, TyperGroup

from stream.cli.mistakes import refuse_non_number, refuse_second_places, refuse_switch_values

_NEEDS_CONVERSION = object()


class _PlainValues:
    """Takes text, defaults and digits as they are. Typer checks, and refuses, all other values."""

    callback: Any

    def get_params(self, ctx: Any) -> Any:
        parameters = super().get_params(ctx)  # type: ignore[misc]
        if new := [each for each in parameters if "process_value" not in vars(each)]:
            declared = inspect.signature(self.callback).parameters
            kinds = {name: next(iter(get_args(p.annotation)), bool) for name, p in declared.items()}
            for each in new:
                kind = kinds.get(each.name, bool)  # Typer adds some switches, such as --help
                each.metavar = "" if getattr(each, "is_flag", False) else each.metavar
                each.value_from_envvar = each.resolve_envvar_value  # one path, even with spaces
                each.process_value = partial(_process_value, each, kind, each.process_value)
        return parameters


class PlainValuesCommand(_PlainValues, TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        refuse_switch_values(args, self.params)
        refuse_second_places(self.make_parser(ctx).parse_args(list(args))[2])
        return super().parse_args(ctx, args)


class PlainValuesGroup(_PlainValues, TyperGroup):
    pass


def _process_value(parameter: Any, kind: Any, usual_way: Any, context: Any, value: Any) -> Any:
    if (plain := _plain(parameter, kind, value)) is _NEEDS_CONVERSION:
        for number in {int, float} & {kind, *get_args(kind)} if isinstance(value, str) else ():
            has_delta = any(each.name == "delta" for each in context.command.params)
            refuse_non_number(parameter.opts[0], value, number, has_delta)
        return usual_way(context, value)
    return parameter.callback(context, parameter, plain) if parameter.callback else plain


def _plain(parameter: Any, kind: Any, value: Any) -> Any:
    if kind in (list[str], list[str] | None) and isinstance(value, str):
        return [value]
    if kind in (list[str], list[str] | None) and value is not None:
        return list(value) if isinstance(value, list | tuple) and value else _NEEDS_CONVERSION
    if value is None:
        return _NEEDS_CONVERSION if parameter.required else None
    if kind in (str, str | None, bool) and type(value) is (bool if kind is bool else str):
        return value
    if kind in (int, int | None) and re.fullmatch("[1-9][0-9]{0,17}|0", str(value)):
        low, high = getattr(parameter, "min", "unknown"), getattr(parameter, "max", "unknown")
        limits = [limit for limit in (low, int(value), high) if limit is not None]
        if "unknown" not in limits and limits == sorted(limits):
            return int(value)
    return _NEEDS_CONVERSION
