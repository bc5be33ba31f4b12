"""The product as a user installs it, and its cache of compiled code."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
SHIPPED = ["tps_sim", "envs", "controllers", "scenarios", "pyproject.toml", "README.md", "LICENSE"]


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return tmp_path_factory.mktemp("install") / "site"


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_it_runs_installed_from_a_folder_with_an_envs_of_its_own(route, site, tmp_path):
    source = tmp_path / "source"
    source.mkdir()
    for name in SHIPPED:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, source / name)
    if route == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--no-isolation", source)
        (package,) = source.glob("dist/*.whl")
    else:
        git = (
            "git",
            "-C",
            source,
            "-c",
            "user.name=test",
            "-c",
            "user.email=test@example.invalid",
            "-c",
            "commit.gpgsign=false",
        )
        for words in (["init"], ["add", "."], ["commit", "-m", "test"]):
            run(*git, *words)
        package = f"git+{source.as_uri()}"
    shutil.rmtree(site, ignore_errors=True)
    run(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--target",
        site,
        package,
    )
    assert {path.name for path in site.iterdir() if "dist-info" not in path.name} == {
        "bin",
        "tps_sim",
    }

    for name in ("envs", "controllers", "scenarios"):
        Path(name).mkdir()
        Path(name, "__init__.py").write_text("raise ImportError('this belongs to the user')")
    # -S keeps the editable install out; the dependencies come from this environment.
    paths = os.pathsep.join([str(site), sysconfig.get_path("purelib")])
    environment = os.environ | {"PYTHONPATH": paths, "PYTHONDONTWRITEBYTECODE": "1"}
    installed = set(site.rglob("*"))
    done = run(
        sys.executable, "-S", "-m", "tps_sim", "run", "lab-grid", "--out", "r", env=environment
    )
    assert done.stdout.startswith("Safe: ")
    assert "pybullet build" not in done.stdout + done.stderr
    assert set(site.rglob("*")) == installed  # so a read-only install loses nothing


def test_the_cache_is_used_says_when_it_compiles_and_notices_a_changed_callee(tmp_path):
    shutil.copytree(ROOT / "tps_sim", "tps_sim")
    kernel = "from tps_sim.kernels.jit import kernel\n{}\n@kernel\ndef {}():\n    return {}\n"
    Path("tps_sim/outer.py").write_text(
        kernel.format("from tps_sim.inner import inner", "outer", "inner() + 1")
    )
    code = "import logging; logging.basicConfig(level='INFO')\n"
    code += "from tps_sim.outer import outer; print(outer())"
    environment = os.environ | {
        "TPS_SIM_CACHE": str(tmp_path / "cache"),
        "PYTHONDONTWRITEBYTECODE": "1",
    }
    seen = []
    for value in (1, 1, 41):
        Path("tps_sim/inner.py").write_text(kernel.format("", "inner", value))
        done = run(sys.executable, "-c", code, env=environment)
        seen.append((int(done.stdout), "Compiling" in done.stderr))
    assert seen == [(2, True), (2, False), (42, True)]
