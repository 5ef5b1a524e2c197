"""The commands and their help. Each imports its work only when it runs, so help is quick."""

from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

from stream.cli import terminal
from stream.cli.configuration import configurable
from stream.cli.groups import with_groups
from stream.cli.input_options import InputOptions
from stream.cli.options import (
    BrokerOptions,
    Effort,
    FeedOptions,
    K,
    LiveOptions,
    Log,
    LogFormat,
    Logs,
    MatchingOptions,
    Output,
    PolicyOptions,
    PublishOptions,
    Rejects,
    ResultOptions,
    SnapshotOptions,
    Summary,
    SwarmOptions,
    option,
)
from stream.cli.visual_options import (
    OptionalLog,
    PageOptions,
    SweepOptions,
    ViewMatchingOptions,
    ViewSwarmOptions,
)

app = typer.Typer(
    help="Find pairs that stay in touch, in logs and live feeds of (time, u, v) events.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)
generate = typer.Typer(help="Make a link stream.", no_args_is_help=True)
app.add_typer(generate, name="generate")

_Command = Callable[..., None]


def command(group: typer.Typer) -> Callable[[_Command], _Command]:
    def register(function: _Command) -> _Command:
        @wraps(function)
        def run(**options: Any) -> None:
            terminal.start_logging(options.get("log_format", "text"))
            terminal.announce_compiling()
            try:
                function(**options)
            except BrokenPipeError:  # Typer would call this a failure
                raise terminal.OutputClosedError from None

        return group.command()(configurable(with_groups(run)))

    return register


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print("tmatch", version("temporal-matching"))
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version)
    ] = False,
) -> None: ...


@command(app)
def replay(
    files: Logs,
    matching: MatchingOptions,
    choice: PolicyOptions,
    inputs: InputOptions,
    windows: SnapshotOptions,
    results: ResultOptions,
    live: LiveOptions,
    broker: BrokerOptions,
    follow: Annotated[
        bool, option("Live sources", None, "Go on as the file grows and is rotated.", "--follow")
    ] = False,
    log_format: LogFormat = "text",
) -> None:
    """Match log files, in any row order, a live pipe, or a growing file."""
    from stream.cli import processing, replaying

    plan = processing.plan(matching, choice, inputs, windows, results, live)
    replaying.replay(files, plan, broker, follow)


@command(app)
def consume(
    feed: FeedOptions,
    broker: BrokerOptions,
    matching: MatchingOptions,
    choice: PolicyOptions,
    inputs: InputOptions,
    windows: SnapshotOptions,
    results: ResultOptions,
    live: LiveOptions,
    log_format: LogFormat = "text",
) -> None:
    """Match a live Kafka topic, exactly once."""
    from stream.cli import consuming, processing

    plan = processing.plan(matching, choice, inputs, windows, results, live, from_kafka=True)
    consuming.consume(feed, plan, broker)


@command(app)
def publish(
    file: Log,
    options: PublishOptions,
    broker: BrokerOptions,
    inputs: InputOptions,
    log_format: LogFormat = "text",
) -> None:
    """Write a log to a Kafka topic, in order of time."""
    from stream.cli import publishing

    publishing.publish(file, inputs.reading(), options, broker)


@command(app)
def kernel(
    file: Log,
    matching: MatchingOptions,
    inputs: InputOptions,
    k: K = None,
    effort: Effort = "reduce",
    output: Output = "-",
    rejects: Rejects = None,
    summary: Summary = None,
) -> None:
    """Decide whether a log has a matching of size k, or prune it to a kernel."""
    from stream.cli import questions

    questions.kernel(questions.Asked(file, matching, inputs, output, rejects, summary), k, effort)


@command(app)
def solve(
    file: Log,
    matching: MatchingOptions,
    inputs: InputOptions,
    time_limit: Annotated[
        str, option("Matching", "D", "Stop with the best so far after this long.")
    ] = "60s",
    k: Annotated[
        int | None, option("Matching", "N", "Only decide whether a matching of this size exists.")
    ] = None,
    output: Output = "-",
    rejects: Rejects = None,
    summary: Summary = None,
) -> None:
    """Find the best matching of a whole log, with a proven upper bound."""
    from stream.cli import questions

    questions.solve(
        questions.Asked(file, matching, inputs, output, rejects, summary), k, time_limit
    )


@command(app)
def verify(
    file: Log,
    matches: Annotated[
        str, typer.Argument(metavar="MATCHES", help="Match records, or rows of instant, u and v.")
    ],
    matching: MatchingOptions,
    inputs: InputOptions,
    rejects: Rejects = None,
    summary: Summary = None,
) -> None:
    """Check any matching against a log, and name the first offence."""
    from stream.cli import questions

    questions.verify(questions.Asked(file, matching, inputs, None, rejects, summary), matches)


@command(app)
def sweep(file: Log, options: SweepOptions, inputs: InputOptions) -> None:
    """Choose δ and γ: a table and heat maps of one log under many settings."""
    from stream.cli import sweeping

    sweeping.sweep(file, options, inputs)


@command(app)
def view(
    matching: ViewMatchingOptions,
    choice: PolicyOptions,
    options: PageOptions,
    inputs: InputOptions,
    swarm: ViewSwarmOptions,
    file: OptionalLog = None,
) -> None:
    """Look at a log and its matching in the browser, or at the particle generator."""
    from stream.cli import viewing

    viewing.view(file, matching, choice, inputs, swarm, options)


@command(generate)
def particles(
    swarm: SwarmOptions,
    instants: Annotated[
        int, option("Particles", "N", "How long the stream is; 0 for no end.", min=0)
    ] = 200,
    pace: Annotated[
        str | None, option("Output", "D", "Give one instant every so often, such as 100ms.")
    ] = None,
    output: Output = "-",
) -> None:
    """Groups of drifting particles, linked while they are within range."""
    from stream.cli import generating

    generating.particles(swarm, instants, pace, output)


@command(generate)
def sat(
    formula: Annotated[str, typer.Argument(metavar="FORMULA.cnf", help="A formula in DIMACS CNF.")],
    gamma: Annotated[int, option("Matching", "N", "The γ for which the stream is made.")] = 2,
    output: Output = "-",
    summary: Summary = None,
) -> None:
    """A stream that has a matching of the target size just when the formula is satisfiable."""
    from stream.cli import generating

    generating.sat(formula, gamma, output, summary)
