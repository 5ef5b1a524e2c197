"""Lets a command take a dataclass of options, so that each option is declared once."""

import inspect
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import wraps
from typing import Any


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """`command` as Typer should see it: with the fields of each dataclass in place of it."""
    groups: dict[str, Any] = {}
    flattened: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        if is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            flattened += inspect.signature(groups[name]).parameters.values()
        else:
            flattened.append(parameter)

    @wraps(command)
    def flat(**values: Any) -> None:
        grouped = {
            name: group(**{field.name: values.pop(field.name) for field in fields(group)})
            for name, group in groups.items()
        }
        command(**values, **grouped)

    signature = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flattened])
    flat.__signature__ = signature  # type: ignore[attr-defined]
    flat.__annotations__ = {parameter.name: parameter.annotation for parameter in flattened}
    return flat
