"""`sweep`."""

import os
import sys

from connectors.extras import from_extra
from stream.cli.declare import Log, with_options
from stream.config.settings import (
    CapacitySettings,
    GridSettings,
    InputSettings,
    Settings,
    SweepOutputSettings,
)
from tm_core.errors import SettingsError, flag


@with_options(
    GridSettings,
    SweepOutputSettings,
    CapacitySettings,
    InputSettings,
    usual="deltas gammas columns output plot",
)
def sweep(file: Log, axes: GridSettings, outputs: SweepOutputSettings, settings: Settings) -> None:
    """Choose δ and γ: a table and heat maps of one log under many settings.

    Examples:
      tmatch sweep contacts.csv
      tmatch sweep contacts.csv --deltas 5m,10m,30m --gammas 2..6 --plot sweep.png
    """
    from stream.analysis.sweep import tables
    from stream.analysis.sweep.grid import Grid
    from stream.cli.observer import TerminalObserver
    from stream.config.targets import check_separate_files, inputs_of
    from stream.runtime.outputs import save
    from stream.runtime.sources import record, title_of

    grid, output = Grid.of(axes, settings), outputs.output
    asked = {"plot": outputs.plot, "paper_plot": outputs.paper_plot}
    plots = {name: path for name, path in asked.items() if path}
    for name, path in plots.items():
        if _ending(path) not in ("png", "svg"):
            raise SettingsError(f"{flag(name)} is {path}. Give a path that ends in .png or .svg.")
        from_extra("matplotlib", "plot", flag(name))
    if not (as_text := tables.FORMATS.get(_ending(output or ""))):
        raise SettingsError(f"--output is {output}. End it in .csv, .tsv or .jsonl.")
    paths = [output or "-", *plots.values(), settings.rejects]
    check_separate_files(paths, inputs_of(settings, file))
    recording, _ = record(file, settings, grid.deltas.values(), TerminalObserver())
    cells = grid.measure(recording, TerminalObserver())
    for name, path in plots.items():
        from stream.analysis.sweep.plot import heat_maps

        save(path, heat_maps(cells, title_of(file), name == "paper_plot").as_file(_ending(path)))
    if output or not sys.stdout.isatty():
        save(output or "-", as_text(cells).encode())
    if sys.stdout.isatty() and output != "-":
        save("-", tables.as_table(cells).encode())


def _ending(path: str) -> str:
    return os.path.splitext(path)[1][1:].lower()
