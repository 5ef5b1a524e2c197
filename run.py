#!/usr/bin/env python3
"""Sets up .venv beside this file, and then runs the demo or the tests.

python3 run.py demo
python3 run.py test [PYTEST OPTIONS]
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
BIN = ROOT / ".venv" / "bin"


def set_up(extras):
    """Install the project, unless that was done for the same extras and requirements."""
    wanted = "".join((ROOT / name).read_text() for name in ("pyproject.toml", "constraints.txt"))
    stamp = BIN.parent / f"installed-{extras}"
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print("Installing into .venv ...", file=sys.stderr)
    if not (BIN / "pip").exists():
        venv.create(BIN.parent, with_pip=True, symlinks=True)
    install = ["install", "--quiet", "--disable-pip-version-check", "-c", "constraints.txt"]
    if subprocess.run([BIN / "pip", *install, "-e", f".[{extras}]"], cwd=ROOT).returncode:
        sys.exit("The installation failed: see pip's message above.")
    stamp.write_text(wanted)


def demo():
    set_up("all")
    generate = [BIN / "tmatch", "generate", "particles", "--groups", "12", "--instants", "60"]
    with subprocess.Popen([*generate, "--radius", "80"], stdout=subprocess.PIPE) as generator:
        replay = [BIN / "tmatch", "replay", "-", "--gamma", "5", "--horizon", "30"]
        return subprocess.run(replay, stdin=generator.stdout).returncode or generator.wait()


def test(options):
    set_up("all,dev")
    os.chdir(ROOT)
    os.execv(BIN / "python", [BIN / "python", "-m", "pytest", *options])


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("tmatch needs Python 3.11 or later.")
    if sys.argv[1:] == ["demo"]:
        sys.exit(demo())
    if sys.argv[1:2] == ["test"]:
        test(sys.argv[2:])
    print(__doc__, file=sys.stderr)
    sys.exit(2)
