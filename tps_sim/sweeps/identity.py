"""Digests of what decides a trial, so that trials of two kinds are never counted together."""

import hashlib
import json
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from tps_sim import __version__
from tps_sim.model.show import Show

# What plans, flies and judges a trial. A version number would miss an edited checkout.
DECIDING = (
    *("kernels", "model", "verification", "planning"),
    *("controllers", "envs", "monitoring", "flight", "sweeps"),
)


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


@cache
def code_identity() -> str:
    """The version, and a digest of the code that plans, flies and judges."""
    sources = {}
    for package in DECIDING:
        spec = find_spec(f"tps_sim.{package}")
        assert spec
        folder = Path(str(spec.origin)).parent
        for path in folder.rglob("*.py"):
            name = f"{package}/{path.relative_to(folder).as_posix()}"
            sources[name] = path.read_text(encoding="utf-8")
    return f"{__version__} ({digest(sources)[:8]})"


def show_digest(show: Show) -> str:
    """Of its curves and its own criteria, however its file stores them."""
    curves = [hashlib.sha256(array.data).hexdigest() for array in show.trajectories.curves]
    return digest([curves, show.criteria and show.criteria.model_dump(mode="json")])
