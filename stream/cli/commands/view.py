"""`view`."""

import os
import sys
from contextlib import suppress
from dataclasses import replace
from threading import Thread
from typing import Annotated

import typer

from stream.cli import terminal
from stream.cli.declare import with_options
from stream.config.options import Group
from stream.config.settings import (
    CapacitySettings,
    GammaSettings,
    InputSettings,
    PageSettings,
    PolicySettings,
    Settings,
    ViewInstantSettings,
    ViewSwarmSettings,
)
from tm_core.errors import SettingsError, setting


@with_options(
    GammaSettings,
    ViewInstantSettings,
    PolicySettings,
    CapacitySettings,
    PageSettings,
    InputSettings,
    ViewSwarmSettings,
    usual="delta gamma columns matches save",
)
def view(
    settings: Settings,
    policy: PolicySettings,
    reading: InputSettings,
    swarm: ViewSwarmSettings,
    page: PageSettings,
    file: Annotated[
        str | None,
        typer.Argument(metavar="[FILE]", help="A log, or -. With none, the particle generator."),
    ] = None,
) -> None:
    """Look at a log and its matching in the browser, or at the particle generator.

    Examples:
      tmatch view contacts.csv --delta 10m --gamma 3
      tmatch view contacts.csv --delta 10m --gamma 3 --matches matches.csv
      tmatch view contacts.csv --save page.html
    """
    import webbrowser

    from stream.analysis.verification import ListedMatches
    from stream.cli.observer import TerminalObserver
    from stream.config.engine import AnalysisConfig, Problem, policy_of
    from stream.config.targets import check_separate_files, inputs_of
    from stream.runtime.outputs import save
    from stream.runtime.sources import record, title_of
    from stream.view.controls import Controls
    from stream.view.matchings import Given
    from stream.view.server import Server
    from stream.view.subjects import GeneratorSubject, LogSubject, Subject
    from stream.view.viewer import Viewer

    config = AnalysisConfig.of(settings)
    policy_of(settings.policy, settings.lookahead)  # refuses a wrong pair
    inputs = [*filter(None, [file, matches := page.matches])]
    if inputs == ["-", "-"]:
        raise SettingsError("Only one of the log and the matches can come from standard input.")
    check_separate_files([page.save, settings.rejects], inputs_of(settings, *inputs))
    values = {"delta": settings.delta, "gamma": settings.gamma, "rest": settings.rest}
    values |= vars(policy) | {"horizon": page.horizon, "keep": "", "matching": ""}
    subject: Subject
    if file is None:
        _warn_of_unused(reading, "a log")
        problem = Problem.of(replace(settings, weight=None, bipartite=False))
        controls = Controls.of(values | vars(swarm), problem)
        subject = GeneratorSubject()
    else:
        _warn_of_unused(swarm, "the generator")
        controls = Controls.of(values, Problem.of(settings))
        deltas = [controls.delta] if controls.values["delta"] else []
        recording, rejected = record(file, settings, deltas, TerminalObserver())
        subject = LogSubject(title_of(file), recording, rejected)
    first = Given(ListedMatches.from_file(matches), title_of(matches)) if matches else None
    viewer = Viewer(subject, controls, config, first)
    html = viewer.page(live=page.save is None)
    controls.problem.warn_of_unseen_vertices()
    if page.save is not None:
        save(page.save, html)
        return
    with Server(page.port, html, viewer) as server, suppress(KeyboardInterrupt):
        terminal.logger.info("The page is at %s (Ctrl-C stops it).", server.url)
        if page.browser and _on_desktop():
            Thread(target=webbrowser.open, args=[server.url], daemon=True).start()
        server.serve_forever()


def _warn_of_unused(group: Group, purpose: str) -> None:
    """Unused options are no error, since they can come from a file that all commands share."""
    for field, _ in group.options():
        if getattr(group, field.name) not in (field.default, str(field.default)):
            terminal.logger.warning("%s is not used: it is for %s.", setting(field.name), purpose)


def _on_desktop() -> bool:
    """Without a desktop, `webbrowser` would start a text browser in this terminal."""
    display = (
        sys.platform in ("darwin", "win32") or {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys()
    )
    return bool(display) and sys.stderr.isatty()
