"""The set-up script, on stand-in interpreters and a stand-in pip."""

import runpy
import sys
from pathlib import Path

import pytest

SCRIPT = runpy.run_path(str(Path(__file__).parent.parent / "tools" / "make_venv.py"))


def python(name, prints):
    Path(name).write_text(f"#!/bin/sh\n{prints}\n")
    Path(name).chmod(0o755)
    return f"./{name}"


def test_an_interpreter_with_a_wheel_is_preferred():
    old, new = python("old", "echo 3 9"), python("new", "echo 3 13")
    wheel, no_venv = python("wheel", "echo 3 11"), python("broken", "echo 3 11; exit 1")
    assert SCRIPT["choose"]([old, new, no_venv, "./missing", wheel]) == wheel
    assert SCRIPT["choose"]([old, no_venv, new]) == new
    with pytest.raises(SystemExit, match=r"3\.11 or later"):
        SCRIPT["choose"]([old])


def test_a_build_shows_progress_and_a_failed_one_says_what_works(capsys, monkeypatch, tmp_path):
    build = SCRIPT["build_pybullet"]
    polls = iter([None])
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setitem(build.__globals__, "_wait", lambda pip, _: next(polls, pip.wait()))
    with pytest.raises(SystemExit, match=r"(?s)did not build.*conda-forge"):
        build([sys.executable, "-c", "print('cc -c a.c\\ncc -c b.c'); exit(1)"])
    assert "2 files compiled" in capsys.readouterr().out
