"""Numba compilation with a cache that cannot go stale.

Numba's own cache lives beside the source, which may be read-only, and does not notice a changed
callee in another file. Here each module's cache folder is in the user's cache directory, named
after a digest of the module and of every tps_sim module that it imports.
"""

import hashlib
import logging
import os
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from filelock import FileLock
from numba.core import event
from numba.core.caching import IndexDataCacheFile
from platformdirs import user_cache_path

F = TypeVar("F", bound=Callable[..., Any])

_IMPORT = re.compile(r"^from (tps_sim[\w.]*) import", re.MULTILINE)


def kernel(function: F) -> F:
    """Compile a function: cached, without the GIL, and with IEEE division and NaNs.

    It counts no references to arrays, which would cost more than the work in a short loop. So it
    may not make an array, return one, or call a function that returns one.
    """
    return cast(F, _compiled(function, _nrt=False))


def allocating(function: F) -> F:
    """A kernel that may make and return arrays."""
    return cast(F, _compiled(function, _nrt=True))


def inlined(function: F) -> F:
    """A small kernel that is always folded into its callers."""
    return cast(F, _compiled(function, _nrt=False, forceinline=True))


def specialised(function: F, *examples: Any) -> F:
    """A kernel for arguments of exactly these types, which it no longer checks.

    Working out the types of a tuple of many arrays takes longer than a step of a small flock.
    """
    if numba.config.DISABLE_JIT:
        return function
    return cast(F, cast(Any, function).compile(tuple(map(numba.typeof, examples))))


def _compiled(function: Callable[..., Any], **options: bool) -> Any:
    compiled = numba.njit(
        nogil=True,
        error_model="numpy",
        no_cfunc_wrapper=True,
        **options,
    )(function)
    if numba.config.DISABLE_JIT:
        return compiled
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(_cache_folder(function.__module__))
    try:
        with suppress(RuntimeError):  # nowhere is writable: compile in every process
            compiled.enable_caching()
            compiled._cache._cache_file = _SharedFiles(compiled._cache, function.__module__)
    finally:
        numba.config.CACHE_DIR = users_folder
    return compiled


class _SharedFiles:
    """A kernel's cache files, for one process at a time. Failing to use them only costs time.

    Numba numbers them without a lock, so workers that compile at once can leave one signature
    pointing at another's code.
    """

    def __init__(self, numbas: Any, module: str) -> None:
        # The folder's name stands for the source, so the source's place and date do not matter.
        folder = _cache_folder(module)
        self._files = IndexDataCacheFile(str(folder), numbas._impl.filename_base, None)
        self._lock = folder / ".lock"

    def load(self, key: Any) -> Any:
        return self._alone(self._files.load, key)

    def save(self, key: Any, data: Any) -> None:
        self._alone(self._files.save, key, data)

    def flush(self) -> None:
        self._alone(self._files.flush)

    def _alone(self, action: Callable[..., Any], *arguments: Any) -> Any:
        with suppress(OSError, NotImplementedError), FileLock(self._lock, timeout=60):
            return action(*arguments)
        return None


@cache
def _cache_folder(module: str) -> Path:
    sources: dict[str, str] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name not in sources:
            sources[name] = _source(name)
            waiting += _IMPORT.findall(sources[name])
    digest = hashlib.sha256("".join(sources[name] for name in sorted(sources)).encode())
    root = os.environ.get("TPS_SIM_CACHE") or os.environ.get("NUMBA_CACHE_DIR")
    return Path(root or user_cache_path("tps-sim")) / f"{module}-{digest.hexdigest()[:16]}"


@cache
def _source(module: str) -> str:
    spec = find_spec(module) if module.startswith("tps_sim") else None
    return Path(cast(str, spec.origin)).read_text(encoding="utf-8") if spec else ""


class _CompileNotice(event.Listener):
    """Says once why the first run is slow."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("tps_sim"):
            self.said = True
            logging.getLogger("tps_sim").info("Compiling for this machine. Later runs skip this.")

    def on_end(self, ended: Any) -> None:
        pass


_TIMER = event.TimingListener()
event.register("numba:compiler_lock", _TIMER)
event.register("numba:compile", _CompileNotice())


def compile_seconds() -> float:
    """The time spent so far on compiling and on loading compiled code."""
    return float(_TIMER.duration) if _TIMER.done else 0.0
