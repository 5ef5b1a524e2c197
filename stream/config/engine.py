"""What the engine computes. Each group of settings checks itself, and lengths count instants."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, replace
from numbers import Integral, Number
from typing import Any, TypeVar

from connectors.config import InputConfig
from connectors.logger import logger
from connectors.timestamps.timeline import Duration, TimeConfig, Timeline
from stream.config.capacities import capacities_of, weighting_of
from stream.config.settings import Length, Settings
from stream.config.values import duration, seconds
from tm_core.edges import MAX_LENGTH
from tm_core.errors import SettingsError, setting
from tm_core.matching.resources import Rules
from tm_core.matching.rules import Rule
from tm_core.native.compiled import Int64s
from tm_core.online.policies import Policy
from tm_core.solver import EFFORTS
from tm_core.strings.capacities import Capacities
from tm_core.strings.column import StringColumn
from tm_core.weights import Weight, Weighting, as_number

_DEFAULT_LOOKAHEAD, _MAX_DEFAULT_LOOKAHEAD = 4, 16
_Instants = TypeVar("_Instants", int, Int64s)


def _check_count(group: object, name: str, least: int, unit: str = "") -> None:
    """Check a field, and turn a NumPy integer in it into a plain one."""
    value = getattr(group, name)
    if not isinstance(value, Integral) or not least <= int(value) <= MAX_LENGTH:
        is_length = name == "gamma" and not isinstance(value, Number)
        raise SettingsError(
            f"{name} is {value!r}{unit}. Give a whole number from {least} to 10^16{unit}."
            + " It counts instants, and is not a length of time." * is_length
        )
    object.__setattr__(group, name, int(value))


@dataclass(frozen=True)
class Problem:
    """What counts as a match."""

    gamma: int
    rest: int = 0  # for how many instants after its end a match still holds its vertices
    capacities: Capacities | None = None
    weighting: Weighting | None = None

    def __post_init__(self) -> None:
        _check_count(self, "gamma", 1)
        _check_count(self, "rest", 0)

    @classmethod
    def of(cls, settings: Settings, quotas: bool = False) -> Problem:
        limits = capacities_of(settings, quotas), weighting_of(settings)
        return cls(settings.gamma, settings.rest, *limits)

    @property
    def weighted(self) -> bool:
        return self.weighting is not None

    @property
    def is_plain(self) -> bool:
        """Whether this is the paper's problem, with or without a rest."""
        return self.capacities is None and self.weighting is None and not self.further_rules

    @property
    def further_rules(self) -> tuple[Rule, ...]:
        """The rules beyond the limits of vertices. The setting of a new rule adds it here."""
        return ()

    def rules(self, names: StringColumn | None = None) -> Rules:
        """The rules, with the limits of these vertices if they are known and need any."""
        limits = self.capacities.of(names) if self.capacities and names is not None else None
        return Rules(self.gamma, self.rest, limits, self.further_rules)

    def shown(self, value: int) -> Weight:
        """A size, or a weight in millionths, as users see it."""
        return as_number(value) if self.weighted else value

    def warn_of_unseen_vertices(self) -> None:
        """Call this once a whole input has been read: a misspelt name would go unnoticed."""
        if unseen := self.capacities.unseen() if self.capacities else []:
            logger.warning(
                "Names in %s that are in no timed edge: %s, such as %s. If they should be, check "
                "their spelling and their side.",
                setting("vertices"),
                f"{len(unseen):,}",
                ", ".join(repr(name[:60]) for name in unseen[:3]),
            )

    def identity(self) -> dict[str, Any]:
        settings: dict[str, Any] = {"gamma": self.gamma, "rest": self.rest}
        for part in (self.capacities, self.weighting):
            settings |= part.identity() if part else {}
        return settings

    @property
    def busy_for(self) -> int:
        """For how many instants a match holds its vertices."""
        return self.gamma + self.rest


@dataclass(frozen=True)
class AnalysisConfig:
    """Which size of matching a window or a whole log is asked about, and how hard to try."""

    k: int | None = None
    effort: str = "bounds"

    def __post_init__(self) -> None:
        if self.effort not in EFFORTS:
            raise SettingsError(f"effort is {self.effort!r}. Give {', '.join(EFFORTS)}.")
        if self.k is not None:
            _check_count(self, "k", 1)

    @classmethod
    def of(cls, settings: Settings) -> AnalysisConfig:
        return cls(settings.k, settings.effort)


@dataclass(frozen=True)
class WindowSchedule:
    """A window of `horizon` instants ends at each multiple of `every`, counted from `first`."""

    horizon: int
    every: int
    in_weeks: bool = False  # `every` was given in weeks, which start on Monday
    first: int = 0

    def __post_init__(self) -> None:
        _check_count(self, "horizon", 1, " instants")
        _check_count(self, "every", 1, " instants")

    def end_after(self, instant: _Instants) -> _Instants:
        """The first end of a window that is later than `instant`."""
        return ((instant - self.first) // self.every + 1) * self.every + self.first


@dataclass(frozen=True)
class EngineConfig:
    """All that the results depend on, besides the timed edges."""

    problem: Problem
    schedule: WindowSchedule | None = None
    analysis: AnalysisConfig = AnalysisConfig()
    policy: Policy = field(default_factory=Policy)
    switches: bool = False  # rows open and close links

    @classmethod
    def of(cls, settings: Settings, timing: TimeConfig) -> EngineConfig:
        horizon, every = duration(settings.horizon, "horizon"), duration(settings.every, "every")
        schedule = None
        if horizon:
            length = timing.instants(horizon, "horizon")
            in_weeks = (every or horizon).calendar_unit == "w"
            schedule = WindowSchedule(length, timing.instants(every or horizon, "every"), in_weeks)
        elif every:
            raise SettingsError("every is given without a horizon. Give a horizon as well.")
        problem = Problem.of(settings)
        policy = policy_of(settings.policy, settings.lookahead, problem)
        switches = settings.up_down is not None
        return cls(problem, schedule, AnalysisConfig.of(settings), policy, switches)

    def on(self, timeline: Timeline) -> EngineConfig:
        """Return a copy whose windows follow the timeline's calendar."""
        if (schedule := self.schedule) is None:
            return self
        first = timeline.first_window(schedule.in_weeks)
        return replace(self, schedule=replace(schedule, first=first))

    @property
    def reach(self) -> int:
        """For how many instants after it a timed edge can affect a result."""
        horizon = self.schedule.horizon if self.schedule else 0
        return max(self.problem.busy_for + int(self.policy.lookahead), horizon)

    def identity(self) -> dict[str, Any]:
        """The settings that a checkpoint depends on, by the names of their flags."""
        settings = self.problem.identity()
        settings |= {"policy": self.policy.name, "lookahead": int(self.policy.lookahead) or None}
        if self.schedule:
            settings |= {
                name: f"{getattr(self.schedule, name)} × delta" for name in ("horizon", "every")
            }
            settings |= asdict(self.analysis)
        return settings


@dataclass(frozen=True)
class WatermarkConfig:
    """When instants close on a live source."""

    adapts: bool = True  # no lateness is set, so the wait follows the disorder
    may_drop: bool = False  # the user has accepted that late events are dropped
    max_jump: Duration | None = None
    close_after: float | None = None  # seconds of silence after which the last instants close
    forget_after: float | None = None  # seconds of silence after which one of many streams ends
    spans: bool = False  # whether links last, rather than being single events
    resumable: bool = False  # whether a later run may go on after the input's present end
    keep_open: bool = False  # that end closes nothing
    idle_timeout: float = 60  # with `keep_open`, the silence after which a partition is idle
    partitions: int = 1  # the pipelines that share one process's memory

    @classmethod
    def of(cls, settings: Settings, inputs: InputConfig) -> WatermarkConfig:
        adapts = settings.lateness is None
        return cls(
            adapts,
            not adapts or settings.rejects is not None,
            duration(settings.max_jump, "max_jump"),
            _silence(settings.close_after, "close_after"),
            _silence(settings.forget_after, "forget_after"),
            spans=bool(inputs.extent),
            keep_open=settings.keep_open,
            idle_timeout=seconds(settings.idle_timeout, "idle_timeout"),
        )


def _silence(length: Length | None, name: str) -> float | None:
    return None if length is None or length == "" else seconds(length, name)


def policy_of(name: str, lookahead: int | None, problem: Problem | None = None) -> Policy:
    if lookahead is None:
        lookahead = default_lookahead(problem) if name == "lookahead" else 0
    return Policy(name, lookahead)


def default_lookahead(problem: Problem | None) -> int:
    """With weights, any γ-edge that a match blocks can be worth more, so all should be in sight."""
    if problem and problem.weighted:
        return min(problem.busy_for + _DEFAULT_LOOKAHEAD, _MAX_DEFAULT_LOOKAHEAD)
    return _DEFAULT_LOOKAHEAD
