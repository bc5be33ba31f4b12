"""A cache of compiled code that cannot go stale.

Numba's own lives beside the source, which may be read-only, and does not notice a changed callee in
another file. Here each module's folder is in the user's cache directory, and is named after a
digest of the module and of every tps_sim module that it imports.
"""

import hashlib
import os
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, cast

from filelock import FileLock
from numba.core.caching import IndexDataCacheFile, NullCache
from platformdirs import user_cache_path

_IMPORT = re.compile(r"^from (tps_sim[\w.]*) import", re.MULTILINE)
# No kernel reads anything from these: settings reach kernels as arguments.
_NEVER_COMPILED = ("tps_sim.model.settings.", "tps_sim.common.", "tps_sim.errors")


class KernelCache(NullCache):
    """One kernel's files, for one process at a time. Failing to use them only costs time.

    Numba numbers them without a lock, so workers that compile at once could leave one signature
    pointing at another's code.

    Args:
        function: The kernel.
        library: The class that holds its code, and can `pack` and `unpack` a compiled result.
    """

    def __init__(self, function: Callable[..., Any], library: Any) -> None:
        self._function, self._library = function, library

    def load_overload(self, signature: Any, context: Any) -> Any:
        packed = self._alone(lambda files: files.load(self._key(signature, context)))
        return packed and self._library.unpack(context, *packed)

    def save_overload(self, signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:  # those are addresses in this process
            key, packed = self._key(signature, result.target_context), self._library.pack(result)
            self._alone(lambda files: files.save(key, packed))

    def _key(self, signature: Any, context: Any) -> tuple[Any, ...]:
        cells = [cell.cell_contents for cell in self._function.__closure__ or ()]
        closed = [_full_name(cell) if callable(cell) else repr(cell) for cell in cells]
        # By name, since unpickling another signature's types would import their modules.
        kinds = [f"{kind.name} {_layout(kind)}" for kind in signature]
        return context.codegen().magic_tuple(), *kinds, *closed

    def _alone(self, action: Callable[[IndexDataCacheFile], Any]) -> Any:
        function, python = self._function, "py{}{}".format(*sys.version_info)
        folder = folder_for(function.__module__)
        name = f"{function.__name__}-{function.__code__.co_firstlineno}.{self._library.kind}"
        with suppress(OSError, NotImplementedError):
            folder.mkdir(parents=True, exist_ok=True)
            with FileLock(folder / ".lock", timeout=60):
                return action(IndexDataCacheFile(str(folder), f"{name}.{python}", None))
        return None


def _full_name(thing: Any) -> str:
    """With its module's digest: a kernel may be given code that its own module does not import."""
    return f"{folder_for(thing.__module__).name}:{thing.__qualname__}"


def _layout(kind: Any) -> str:
    """What a type's name leaves out: the classes and fields of the named tuples in it."""
    inner = " ".join(map(_layout, getattr(kind, "types", ())))
    if hasattr(kind, "fields") and hasattr(kind, "instance_class"):
        return f"{_full_name(kind.instance_class)}{kind.fields}({inner})"
    return _full_name(kind.dispatcher.py_func) if hasattr(kind, "dispatcher") else inner


@cache
def folder_for(module: str) -> Path:
    sources: dict[str, str] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name not in sources and not name.startswith(_NEVER_COMPILED):
            sources[name] = _source(name)
            waiting += _IMPORT.findall(sources[name])
    digest = hashlib.sha256("".join(sources[name] for name in sorted(sources)).encode())
    root = os.environ.get("TPS_SIM_CACHE") or os.environ.get("NUMBA_CACHE_DIR")
    return Path(root or user_cache_path("tps-sim")) / f"{module}-{digest.hexdigest()[:16]}"


@cache
def _source(module: str) -> str:
    """Of any loaded module, such as a test's; and of any of ours, loaded or not."""
    origin = getattr(sys.modules.get(module), "__file__", None)
    if not origin and module.startswith("tps_sim") and (spec := find_spec(module)):
        origin = cast(str, spec.origin)
    try:
        return Path(origin).read_text(encoding="utf-8") if origin else os.urandom(8).hex()
    except (OSError, UnicodeError):
        return os.urandom(8).hex()  # unknown source matches no cache
