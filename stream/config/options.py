"""How a setting is declared: as one field of a `Group`.

    rest: int = MATCHING.resolved("N", "For how many more instants a match keeps its vertices.", 0)

Its flag, variable, key in a config file, keyword and row in docs/cli.md follow from that line. One
that is required, or stands in several groups, has its option in an `Annotated` type instead.
`--help` is built from these modules, so they import little.
"""

from collections.abc import Iterator
from dataclasses import Field, dataclass, fields
from typing import Annotated, Any, Literal, NamedTuple, Self, dataclass_transform, get_origin

Binds = Literal["no", "as given", "resolved"]
"""Whether a checkpoint stores a setting, and so refuses to resume under another value."""


class Option(NamedTuple):
    panel: str
    metavar: str  # what stands for the value in the help; empty for a switch
    help: str
    default: Any
    binds: Binds = "no"
    least: int | None = None
    most: int | None = None
    repeats: bool = False  # the flag can be given several times


class Panel(NamedTuple):
    """A part of the help. Each method declares a setting in it."""

    title: str

    def option(self, metavar: str, text: str, default: Any = None, **limits: Any) -> Any:
        """One that can change from run to run."""
        return Option(self.title, metavar, text, default, **limits)

    def bound(self, metavar: str, text: str, default: Any = None) -> Any:
        """One that a checkpoint stores as it is given."""
        return Option(self.title, metavar, text, default, "as given")

    def resolved(self, metavar: str, text: str, default: Any = None) -> Any:
        """One that a checkpoint gets from an `identity()`, in one spelling: 60s equals 1m."""
        return Option(self.title, metavar, text, default, "resolved")

    def switch(self, text: str, binds: Binds = "no") -> Any:
        return Option(self.title, "", text, False, binds)


def declared(annotation: Any) -> tuple[Any, Option | None]:
    """The plain type in an annotation, and its `Option` if it has one."""
    if get_origin(annotation) is Annotated and isinstance(annotation.__metadata__[0], Option):
        return annotation.__origin__, annotation.__metadata__[0]
    return annotation, None


@dataclass_transform(kw_only_default=True, frozen_default=True)
class Group:
    """Each subclass is a frozen dataclass. The fields of its last base come first."""

    def __init_subclass__(cls, kw_only: bool = True) -> None:
        for name, value in list(vars(cls).items()):
            if isinstance(value, Option):
                cls.__annotations__[name] = Annotated[cls.__annotations__[name], value]
                setattr(cls, name, value.default)
        dataclass(frozen=True, kw_only=kw_only, eq=False, repr=False)(cls)

    @classmethod
    def of(cls, source: object) -> Self:
        return picked(cls, source)  # type: ignore[no-any-return]

    @classmethod
    def options(cls) -> Iterator[tuple[Field[Any], Option]]:
        for field in fields(cls):  # type: ignore[arg-type]
            if option := declared(field.type)[1]:
                yield field, option

    def identity(self) -> dict[str, Any]:
        """The `bound` settings. A default is None, as in a checkpoint older than the setting."""
        bound = {}
        for field, option in self.options():
            if option.binds == "as given":
                value = getattr(self, field.name)
                bound[field.name.replace("_", "-")] = None if value == field.default else value
        return bound


def picked(kind: Any, source: object) -> Any:
    """Build a dataclass from the like-named attributes of `source`, and else from its defaults."""
    names = {field.name for field in fields(kind)}
    return kind(**{name: value for name, value in vars(source).items() if name in names})
