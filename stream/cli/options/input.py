"""The options that say how an input is read."""

from dataclasses import dataclass

from stream.cli.options.panels import INPUT, TIMES


@dataclass(frozen=True)
class InputOptions:
    columns: str | None = INPUT.option(
        "TIME,U,V", "Header names, positions from 1, or dotted JSON paths."
    )
    end: str | None = INPUT.option("COLUMN", "Read each row as a span, up to this time.")
    duration: str | None = INPUT.option("COLUMN", "Read each row as a span of this length.")
    duration_unit: str | None = INPUT.option(
        "UNIT", "What bare numbers in --duration count, such as m or h."
    )
    up_down: str | None = INPUT.option("COLUMN", "Read each row as opening or closing a link.")
    weight: str | None = INPUT.option("COLUMN", "The weight of each event.")
    split: str | None = INPUT.option(
        "CHARS", "A cell lists names between these characters; or none."
    )
    missing: str | None = INPUT.option("NAMES", "Names that stand for nobody, such as NA,-1.")
    bipartite: bool = INPUT.switch("--bipartite", "U and V are separate sets of names.")
    separator: str | None = INPUT.option(
        "MARK", "comma, semicolon, tab, pipe, space, or one character."
    )
    encoding: str | None = INPUT.option("NAME", "A legacy code page, such as cp1251 or gbk.")
    pattern: str | None = INPUT.option(
        "REGEX", "For free text: an expression with the groups time, u and v."
    )
    strict: bool = INPUT.switch("--strict", "Stop at the first malformed or late row.")
    time_unit: str | None = TIMES.option(
        "UNIT", "What numbers count: s, ms, us or ns; by default, by their size."
    )
    time_format: str | None = TIMES.option(
        "FORMAT", "Directives of strptime, or excel for day numbers."
    )
    timezone: str | None = TIMES.option("ZONE", "Of days, and of dates with none: Europe/Paris.")
    date_order: str | None = TIMES.option("ORDER", "How 01/02/2024 reads: dmy or mdy.")
    decimal: str | None = TIMES.option("MARK", "The decimal mark of numbers: point or comma.")
    origin: str = TIMES.option("TIME", "When instant 0 starts; 0 leaves that to the calendar.", "0")
    max_jump: str | None = TIMES.option("D", "Never doubt a jump in time up to this long.")
