"""Short runs, and the first run of a read-only install beside that of release 0.1.0.

python -m benchmarks.start_up CHECKOUT_OF_THAT_RELEASE
"""

import csv
import os
import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.measure import TMATCH, Target, agree, cost, judge, medians, total

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = [ROOT / name for name in ("tm_core", "connectors", "stream")]
DATA = ROOT.parent / "shared" / "data" / "paper"
SETTINGS = {("enron.txt", "86400", "2"), ("rollernet.dyn.gz", "60", "2")}
ROUNDS = 9
ONE_CALL = "import numba\n\n@numba.njit(cache=True)\ndef f(x):\n    return x + 1\n\nf(1)\n"


def first_run(root, call, scratch):
    """A file in the place of each `__pycache__` makes a copy that even root cannot write to."""
    folder = Path(tempfile.mkdtemp(dir=scratch))
    install, ignored = folder / "install", shutil.ignore_patterns("__pycache__")
    for package in PACKAGES:
        shutil.copytree(root / package.name, install / package.name, ignore=ignored)
    for path in list(install.rglob("__init__.py")):
        path.with_name("__pycache__").touch()
    environment = {name: value for name, value in os.environ.items() if "NUMBA" not in name}
    run = partial(cost, *call, cwd=install, env=environment | {"XDG_CACHE_HOME": str(folder)})
    first, second = run(), run()
    if "Compiling" not in first.said or "Compiling" in second.said:
        sys.exit(f"Only the first run should say that it compiles:\n{first.said}\n{second.said}")
    return first


def first_runs(release, folder):
    plain = [*TMATCH, "replay", DATA / "enron.txt", "--columns=1,2,3", "--delta=86400"]
    plain.append(f"--output={folder / 'output'}")
    snapshots = [*plain, "--horizon=90d", f"--snapshots={folder / 'snapshots'}"]
    print("the first run on Enron; medians of 3")
    for name, call in {"the first run": plain, "the same with snapshots": snapshots}.items():
        runs = {root: partial(first_run, root, call, folder) for root in (ROOT, release)}
        ours, theirs = (found.seconds for found in medians(runs, 3).values())
        print(f"  {name:44} {ours:7.2f} s; the release {theirs:7.2f} s", flush=True)
        yield Target(f"{name}, times the release's time", ours / theirs, most=0.5)


def targets(folder):
    rows = csv.DictReader((DATA / "expected.csv").read_text().splitlines())
    expected = {r["file"]: r for r in rows if (r["file"], r["delta"], r["gamma"]) in SETTINGS}
    calls = {
        name: [*TMATCH, "replay", DATA / name, f"--output={folder / 'output'}"]
        + [f"--{option}={row[option]}" for option in ("columns", "delta", "gamma")]
        for name, row in expected.items()
    }
    (folder / "one_call.py").write_text(ONE_CALL)
    calls["import numba, and one cached call"] = [sys.executable, folder / "one_call.py"]
    calls["--help"] = [*TMATCH, "--help"]
    costs = medians({name: partial(cost, *call) for name, call in calls.items()}, ROUNDS)
    for name, row in expected.items():
        agree(f"the matches of {name}", total(costs[name], "matches"), int(row["matches"]))
    times = {name: found.seconds for name, found in costs.items()}
    print(f"\nstart-up; medians of {ROUNDS}")
    for name, seconds in times.items():
        print(f"  {name:44} {seconds:7.2f} s")
    imports = cost(sys.executable, "-X", "importtime", *TMATCH[1:], "--help").said
    modules = (line.rpartition("|")[2].strip() for line in imports.splitlines())
    heavy = sum(name.split(".")[0] in ("numba", "kafka", "confluent_kafka") for name in modules)
    warm = times["enron.txt"] / times["import numba, and one cached call"]
    return [
        Target("modules of Numba or Kafka that --help imports", heavy, most=0),
        Target("a warm replay of Enron, times import numba and one call", warm, most=2),
    ]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        judge([*first_runs(Path(sys.argv[1]).resolve(), Path(scratch))])
