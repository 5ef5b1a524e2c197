"""Giving a call the fields of a group of settings as its arguments."""

import inspect
import os
from collections.abc import Callable
from dataclasses import Field, fields
from datetime import tzinfo
from functools import wraps
from numbers import Integral
from typing import Any, Concatenate, ParamSpec, TypeVar

from connectors.timestamps.timezones import name_of_zone
from stream.config.options import declared
from stream.config.settings import Path
from tm_core.errors import SettingsError, setting

_Fields = ParamSpec("_Fields")
_Call = TypeVar("_Call")
_Result = TypeVar("_Result")
_Self = TypeVar("_Self")

_CHECKED_TYPES: list[tuple[tuple[Any, ...], Any, str]] = [
    ((str, str | None), str, "text"),
    ((Path, Path | None), str | os.PathLike, "a path"),
    ((int | None,), Integral, "a whole number"),
]
"""Declared types, what their values must be, and that in words. Others are checked when read."""


def takes(
    call: Callable[_Fields, _Call], without: str = ""
) -> Callable[[Callable[[_Call], _Result]], Callable[_Fields, _Result]]:
    """Give a function the signature of the group `call`, and pass it an instance of that.

    The help of each setting is added to its docstring. `without` names inherited settings,
    between spaces, that make no sense for this function.
    """
    return lambda function: _with_fields(function, call, without.split())


def method_takes(
    call: Callable[_Fields, _Call], without: str = ""
) -> Callable[[Callable[[_Self, _Call], None]], Callable[Concatenate[_Self, _Fields], None]]:
    """As `takes`, for a method."""
    return lambda method: _with_fields(method, call, without.split())


def _with_fields(function: Callable[..., Any], call: Any, without: list[str]) -> Any:
    own = inspect.signature(function)
    *receiver, _ = own.parameters.values()  # `self`, for a method
    by_name = {field.name: field for field in fields(call) if field.name not in without}
    taken = [
        parameter.replace(annotation=declared(parameter.annotation)[0])
        for parameter in inspect.signature(call).parameters.values()
        if parameter.name in by_name
    ]
    signature = own.replace(parameters=[*receiver, *taken])

    @wraps(function)
    def run(*positional: Any, **keywords: Any) -> Any:
        for name in keywords.keys() - by_name.keys():
            from difflib import get_close_matches

            close = get_close_matches(name, by_name, 1)
            hint = f". Did you mean {close[0]!r}?" if close else ""
            raise TypeError(f"got an unexpected keyword argument {name!r}{hint}")
        given = signature.bind(*positional, **keywords).arguments
        values = {n: _checked(by_name[n], value) for n, value in given.items() if n in by_name}
        return function(*positional[: len(receiver)], call(**values))

    run.__signature__ = signature  # type: ignore[attr-defined]
    keywords = (f"    {f.name}: {option.help}" for f, option in call.options() if f.name in by_name)
    run.__doc__ = "\n".join([inspect.getdoc(function) or "", "", "Settings:", *keywords])
    return run


def _checked(field: Field[Any], value: Any) -> Any:
    """Refuse a value of the wrong type. A column can be its position, and a zone an object."""
    kind, option = declared(field.type)
    if value is None:
        return field.default if isinstance(field.default, str) else None
    is_position = isinstance(value, Integral) and not isinstance(value, bool)
    if option and option.metavar == "COLUMN" and is_position:
        return str(value)
    if option and option.metavar == "ZONE" and isinstance(value, tzinfo):
        return name_of_zone(value)
    if kind is bool:
        return bool(value)
    for kinds, allowed, words in _CHECKED_TYPES:
        if kind in kinds and not isinstance(value, allowed):
            raise SettingsError(f"{setting(field.name)} is {value!r:.60}. Give {words}.")
    return value
