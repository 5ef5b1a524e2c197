#!/usr/bin/env python3
"""Sets up .venv beside this file, and then runs the demo or the tests.

python3 run.py demo
python3 run.py test [--all] [PYTEST OPTIONS]

--all adds the tests of brokers, browsers, installs and bounds checks.
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def set_up(extras):
    """Install the project, unless that was done for these extras, or more, and requirements."""
    wanted = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    if any(stamp.read_bytes() == wanted for stamp in VENV.glob(f"installed-{extras}*")):
        return
    print("Installing into .venv ...", file=sys.stderr)
    if not any(PYTHON.parent.glob("pip*")):
        venv.create(VENV, with_pip=True, symlinks=os.name != "nt")
    install = ["install", "--quiet", "--disable-pip-version-check", "-c", "constraints.txt"]
    if subprocess.run([PYTHON, "-m", "pip", *install, "-e", f".[{extras}]"], cwd=ROOT).returncode:
        sys.exit("The installation failed: see pip's message above.")
    (VENV / f"installed-{extras}").write_bytes(wanted)


def run_python(*arguments):
    """Hand this process over to the Python of .venv. Windows can only start another process."""
    os.chdir(ROOT)
    os.environ["PYTHONUTF8"] = "1"  # the tests' text files, and the demo's δ and γ
    if os.name == "nt":
        sys.exit(subprocess.run([PYTHON, *arguments]).returncode)
    os.execv(PYTHON, [PYTHON, *arguments])


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("tmatch needs Python 3.11 or later.")
    if sys.argv[1:] == ["demo"]:
        set_up("all")
        run_python("examples/demo.py")
    if sys.argv[1:2] == ["test"]:
        set_up("all,dev")
        on_all_cores = "-n", "auto", "--dist", "loadfile", "--no-loadscope-reorder"
        run_python("-m", "pytest", *on_all_cores, *sys.argv[2:])
    print(__doc__, file=sys.stderr)
    sys.exit(2)
