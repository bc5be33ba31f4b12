"""A first run compiles its flight in a second process."""

import subprocess

import pytest

import tps_sim
from tps_sim.flight import precompile
from tps_sim.kernels import cache, jit


@pytest.fixture
def started(monkeypatch):
    processes, popen = [], subprocess.Popen

    def remembered(*arguments, **options):
        processes.append(popen(*arguments, **options))
        return processes[-1]

    monkeypatch.setattr("joblib.cpu_count", lambda: 2)
    monkeypatch.setattr(subprocess, "Popen", remembered)
    return processes


def compile_something(monkeypatch, folder):
    with monkeypatch.context() as patch:
        patch.setattr(cache, "cache_folder", lambda module: folder)
        assert jit.kernel(lambda x: x + 1)(1) == 2


def test_it_starts_once_something_compiles_and_flies_its_stand_ins(started, monkeypatch, tmp_path):
    watched, observe = [], precompile.Monitor.observe
    monkeypatch.setattr(
        precompile.Monitor, "observe", lambda *given: watched.append(observe(*given))
    )
    with precompile.compiling_ahead(tps_sim.load_scenario("paper-10"), "fast") as planning_done:
        assert not started
        compile_something(monkeypatch, tmp_path / "a")
        compile_something(monkeypatch, tmp_path / "b")
        planning_done()
        assert ([process.wait() for process in started], watched) == ([0], [(10.0, (0, 1))])


def test_it_does_not_outlive_the_run_or_import_a_users_controller(started, monkeypatch, tmp_path):
    own = tps_sim.load_scenario("paper-10", overrides={"controller": "mine:Own"})
    with precompile.compiling_ahead(own, "fast"):
        compile_something(monkeypatch, tmp_path / "a")
    assert not started
    with precompile.compiling_ahead(tps_sim.load_scenario("paper-10"), "fast"):
        compile_something(monkeypatch, tmp_path / "b")
    assert started[0].returncode is not None


def test_it_does_not_start_after_planning(started, monkeypatch, tmp_path):
    with precompile.compiling_ahead(tps_sim.load_scenario("paper-10"), "fast") as planning_done:
        planning_done()
        compile_something(monkeypatch, tmp_path)
    assert not started
