"""Where commands are parsed and shown otherwise than Typer would."""

from functools import partial
from typing import Any

from typer.core import TyperCommand, TyperGroup

from stream.cli.mistakes import refuse_second_places, refuse_switch_values


class _BareSwitches:
    """The help shows no type beside a switch, not even beside Typer's own, such as --help."""

    def get_params(self, ctx: Any) -> Any:
        parameters = super().get_params(ctx)  # type: ignore[misc]
        for parameter in parameters:
            if getattr(parameter, "is_flag", False):
                parameter.metavar = ""
        return parameters


class Group(_BareSwitches, TyperGroup):
    pass


class Command(_BareSwitches, TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        refuse_switch_values(args, self.params)
        refuse_second_places(self.make_parser(ctx).parse_args(list(args))[2])
        repeatable: list[Any] = [option for option in self.params if option.multiple]
        for option in repeatable:
            option.value_from_envvar = partial(_whole_variable, option)
        return super().parse_args(ctx, args)


def _whole_variable(option: Any, context: Any) -> list[str] | None:
    """A variable holds one value, such as a path with spaces, at which Typer would split it."""
    value = option.resolve_envvar_value(context)
    return None if value is None else [value]
