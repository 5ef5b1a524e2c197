"""Keeping compiled code on disk, in place of Numba's own cache.

Numba keys a function's code on its own source file alone, although the code has the callees and
constants of other files built in. It also fails on a damaged index, and two processes that compile
at once can mix up their entries. Here each entry is one checksummed file, whose name depends on all
that went into it. This is the only file in `tm_core` that touches the disk.
"""

import hashlib
import os
import pickle
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import llvmlite
import numpy as np

from tm_core.native.machine_code import target

miss_listeners: list[Callable[[], object]] = []
"""These are called whenever code is not in the cache, and so is about to be compiled."""

_IMPORT = re.compile(rb"\nfrom ((?:tm_core|connectors|stream)[\w.]*) import (\([^)]*|.*)")
_CHECKSUM_BYTES = 32


class CodeCache:
    """One function's entries. It never fails: what cannot be loaded is compiled, maybe unsaved."""

    def __init__(self, function: Callable[..., Any]) -> None:
        module = function.__module__.rpartition(".")[2]
        self._module_prefix = f"{module}.{sys.implementation.cache_tag}."
        self._version_prefix = f"{self._module_prefix}{_version_of(function.__module__)}."
        self._function_name = function.__qualname__
        source = Path(function.__code__.co_filename)
        self._folders = _folders_for(source.parent) if _source(function.__module__) else []

    def file_name(self, signature: object) -> str:
        variant = _digest(repr((signature, target())))
        return f"{self._version_prefix}{self._function_name}.{variant}.nbc"

    def load(self, signature: object) -> Any:
        """Return what was saved for `signature`, or None."""
        for folder in self._folders:
            with suppress(OSError):
                content = (folder / self.file_name(signature)).read_bytes()
                checksum, pickled = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
                if hashlib.sha256(pickled).digest() == checksum:
                    return pickle.loads(pickled)
        for listener in miss_listeners:
            listener()
        return None

    def save(
        self, signature: object, code: object, dumps: Callable[[Any], bytes] = pickle.dumps
    ) -> None:
        """Write to the first folder that allows it, and remove older versions' entries there."""
        pickled = dumps(code)
        for folder in self._folders:
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                _write(
                    folder / self.file_name(signature), hashlib.sha256(pickled).digest() + pickled
                )
                for entry in folder.glob(f"{self._module_prefix}*.nbc"):
                    if not entry.name.startswith(self._version_prefix):
                        entry.unlink(missing_ok=True)
                return


def _write(path: Path, content: bytes) -> None:
    draft = path.with_suffix(f".{os.urandom(6).hex()}")
    try:
        draft.write_bytes(content)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


@cache
def _folders_for(package: Path) -> list[Path]:
    """The folder that NUMBA_CACHE_DIR names; or else beside the source, and in the user's cache."""
    own = f"{package.name}_{_digest(str(package.absolute()))}"
    if given := os.environ.get("NUMBA_CACHE_DIR"):
        first = Path(given, own)
    else:
        first = package / "__pycache__"
    usual = {"win32": "~/AppData/Local", "darwin": "~/Library/Caches"}.get(sys.platform, "~/.cache")
    users = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser(usual)
    return [first, Path(users, "tmatch", own)] if os.path.isabs(users) else [first]


@cache
def _version_of(module: str) -> str:
    """A digest of the compilers, of a module, and of all of ours that it imports."""
    found, waiting = set(), [module]
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            waiting += filter(sys.modules.__contains__, _imported_names(name))
    return _digest(repr([_compiler_version(), *map(_source_digest, sorted(found))]))


@cache
def _compiler_version() -> str:
    """This reads Numba's version, and the files of this package, without importing them."""
    numba = find_spec("numba")
    assert numba is not None
    files = [Path(str(numba.origin)).with_name("_version.py"), *Path(__file__).parent.glob("*.py")]
    return _digest(repr([llvmlite.__version__, np.__version__, *sorted(map(_read, files))]))


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError:
        return b""


@cache
def _source(module: str) -> bytes:
    return _read(Path(getattr(sys.modules[module], "__file__", None) or ""))


@cache
def _source_digest(module: str) -> str:
    return hashlib.sha256(_source(module)).hexdigest()


@cache
def _imported_names(module: str) -> list[str]:
    """The dotted names that a module imports from our packages. Only some of them are modules."""
    found = []
    for parent, names in _IMPORT.findall(b"\n" + _source(module)):
        members = (f"{parent.decode()}.{name.decode()}" for name in re.findall(rb"\w+", names))
        found += [parent.decode(), *members]
    return found


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]
