import json
import logging
import sys
from importlib import import_module
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from tps_sim.cli import main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

DRAWING_TESTS = {"reports", "facade", "contingency", "calibration", "test_faults.py"}


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def _undrawn_figures(request, monkeypatch):
    """Drawing a report's figures takes a second, so most tests only build them."""
    if not DRAWING_TESTS & {request.path.parent.name, request.path.name}:
        import_module("tps_sim.reports.notebook")  # or it would import the stand-in, and keep it
        monkeypatch.setattr("tps_sim.reports.pages.png_base64", lambda figure: "")


@pytest.fixture
def cli(monkeypatch, capfd):
    """Run the command line in this process."""

    def run(*arguments):
        capfd.readouterr()
        monkeypatch.setattr(sys, "argv", ["tps-sim", *map(str, arguments)])
        monkeypatch.setattr(logging.getLogger("tps_sim"), "handlers", [])
        with pytest.raises(SystemExit) as stopped:
            main()
        return Outcome(stopped.value.code, *capfd.readouterr())

    return run
