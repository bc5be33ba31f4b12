"""The three decorators that compile a function with Numba."""

import gc
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from tps_sim.kernels.linking import Entry

F = TypeVar("F", bound=Callable[..., Any])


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
    if numba.config.DISABLE_JIT:
        return function
    always = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    return Entry(function, {}, always | options)


class _WhileCompiling(event.Listener):
    """Says once why the first run is slow, and holds off the collection of garbage.

    Numba makes millions of objects, and going through them takes a tenth of its time.
    """

    said = collecting = False
    depth = 0

    def on_start(self, started: Any) -> None:
        if not self.said and isinstance(started.data["dispatcher"], Entry):
            self.said = True
            logging.getLogger("tps_sim").info("Compiling for this machine. Later runs skip this.")
        while _WAITING:
            _WAITING.pop()()
        if not self.depth:
            self.collecting = gc.isenabled()
            gc.disable()
        self.depth += 1

    def on_end(self, ended: Any) -> None:
        self.depth -= 1
        if not self.depth and self.collecting:
            gc.enable()


_WAITING: list[Callable[[], None]] = []
_TIMER = event.TimingListener()
event.register("numba:compiler_lock", _TIMER)
event.register("numba:compile", _WhileCompiling())


@contextmanager
def upon_compiling(action: Callable[[], None]) -> Iterator[None]:
    """Within the block, the first kernel that is not in the cache sets off the action."""
    _WAITING.append(action)
    try:
        yield
    finally:
        _WAITING[:] = [each for each in _WAITING if each is not action]


def compile_seconds() -> float:
    """The time spent so far on compiling and on loading compiled code."""
    return float(_TIMER.duration) if _TIMER.done else 0.0
