"""Make .venv with PyBullet in it, by the quickest way that this machine has.

This runs before anything is installed, on whatever Python 3 make finds.

Usage: make_venv.py FOLDER [PYTHON]
"""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

PYBULLET = "pybullet>=3.2.7"
WITH_A_WHEEL = (3, 11)  # and only on Linux
OLDEST = (3, 11)
NAMES = ["python3.11", "python3", "python3.12", "python3.13", "python3.14"]
CONDA = """\
conda-forge has PyBullet ready built, also for macOS and Windows:
  conda create -n tps-sim -c conda-forge python=3.11 pybullet pip
  conda activate tps-sim
  pip install .
  tps-sim run paper-30 --video --out runs/demo"""


def version_of(python: str) -> tuple[int, ...] | None:
    """None if it does not run or cannot make an environment, as Debian's without python3-venv."""
    code = "import ensurepip, sys; print(*sys.version_info[:2])"
    try:
        done = subprocess.run([python, "-c", code], capture_output=True, text=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    return tuple(map(int, done.stdout.split()))


def candidates() -> list[str]:
    """Those on the PATH, and those that pyenv and uv keep."""
    home = Path.home()
    kept = [
        *Path(os.environ.get("PYENV_ROOT", home / ".pyenv")).glob("versions/3.11*/bin/python3"),
        *home.glob(".local/share/uv/python/cpython-3.11*/bin/python3"),
    ]
    return [*filter(None, map(shutil.which, NAMES)), sys.executable, *map(str, sorted(kept))]


def choose(pythons: list[str]) -> str:
    usable = {each: found for each in pythons if (found := version_of(each)) and found >= OLDEST}
    if not usable:
        sys.exit("tps-sim needs Python 3.11 or later, with its venv module. Found none.")
    return next((each for each in usable if usable[each] == WITH_A_WHEEL), next(iter(usable)))


def build_pybullet(pip: list[str]) -> None:
    """From source, with a line every half minute."""
    print(
        "PyBullet has a wheel only for Python 3.11 on Linux, so it is built from source here.\n"
        "That needs a C++ compiler, and takes about 13 minutes on two cores, once.\n"
        f"To skip it, press Ctrl-C and install Python 3.11 on Linux; or use conda.\n{CONDA}",
        flush=True,
    )
    environment = dict(os.environ)
    if sys.platform == "darwin":  # its copy of zlib redefines fdopen, unless that is a macro
        environment["CFLAGS"] = f"{environment.get('CFLAGS', '')} -Dfdopen=fdopen"
    began = time.monotonic()
    with tempfile.NamedTemporaryFile("w", suffix=".log", prefix="pybullet-", delete=False) as log:
        build = subprocess.Popen([*pip, "-v", PYBULLET], stdout=log, stderr=log, env=environment)
        while (code := _wait(build, 30)) is None:
            files = Path(log.name).read_text(errors="replace").count(" -c ")
            minutes = (time.monotonic() - began) / 60
            print(f"Building PyBullet: {files} files compiled in {minutes:.1f} min", flush=True)
    if code:
        sys.exit(f"PyBullet did not build; {log.name} has the compiler's messages.\n{CONDA}")


def _wait(process: subprocess.Popen[bytes], seconds: float) -> int | None:
    try:
        return process.wait(seconds)
    except subprocess.TimeoutExpired:
        return None


def main(folder: str, python: str | None = None) -> None:
    own = Path(folder, "bin", "python")
    if not own.exists():
        python = choose([python] if python else candidates())
        print(f"Making {folder} with {python}", flush=True)
        subprocess.run([python, "-m", "venv", folder], check=True)
    pip = [str(own), "-m", "pip", "install", "--disable-pip-version-check"]
    print("Installing PyBullet", flush=True)
    if subprocess.run([*pip, "--only-binary", ":all:", PYBULLET], capture_output=True).returncode:
        build_pybullet(pip)


if __name__ == "__main__":
    main(*sys.argv[1:])
