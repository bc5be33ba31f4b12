"""The examples and the manual's snippets run."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

import tps_sim

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# These commands run as written, but smaller.
SHORTER = {
    "sweep": ["--trials", "2"],
    "video": ["--size", "128x72", "--speed", "10"],
    "--video": ["--size", "128x72", "--speed", "10"],
    "--gif": ["--size", "128x72", "--speed", "10"],
}
DEMO = re.search(r"tps-sim run .*", (ROOT / "Makefile").read_text())[0]
TESTED_ELSEWHERE = {"reproduce", "--gui", "--scheduler"}
QUOTED = {"README.md", "lab.md", "outdoor-show.md"}
WHOLE = "lab.md"  # its sweep is small enough to fly as written
NUMBER = re.compile(r"\d[\d,]*(\.\d+)?")


@pytest.mark.parametrize("example", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_example(example, capsys, monkeypatch):
    monkeypatch.syspath_prepend(example.parent)
    runpy.run_path(str(example), run_name="__main__")
    last = capsys.readouterr().out.splitlines()[-1]
    assert last.startswith(("safe: ", "Use a safety factor", "Wrote simulated.csv"))


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_page(page, cli):
    """Blocks run in order, in one folder. One that begins with `# name.ext` is that file."""
    text, names = page.read_text(encoding="utf-8").replace("\nmake demo", f"\n{DEMO}"), {}
    printed = ""
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if file := re.match(r"# (\S+\.\w+)\n", block):
            Path(file[1]).write_text(block[file.end() :])
            if language == "yaml":
                tps_sim.plan(tps_sim.load_scenario(file[1]))
        elif language == "python":
            exec(block, names)
        elif language == "sh":
            lines = block.replace("\\\n", "").splitlines()
            printed = "".join(run_line(line, cli, page.name == WHOLE) for line in lines)
        else:
            assert language == "text"
            if page.name in QUOTED and printed:  # as printed, but for the figures
                quoted = " ".join(re.split(r"\n[ \n]", block)[0].split())
                assert NUMBER.sub("0", quoted) in NUMBER.sub("0", printed)
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", text):
        assert (page.parent / target).exists(), target


def run_line(line, cli, whole):
    """What it printed; nothing if it was cut short, or is not run here."""
    command, _, redirected = line.partition(" > ")
    program, *words = shlex.split(command, comments=True) or [""]
    if program == "cp":
        for source in ROOT.glob(words[0]):
            shutil.copy(source, words[1])
    if program == "python" and words[0].startswith("examples/"):
        runpy.run_path(str(ROOT / words[0]), run_name="__main__")
    if program != "tps-sim" or TESTED_ELSEWHERE & set(words):
        return ""
    extras = [] if whole else [extra for word in words for extra in SHORTER.get(word, [])]
    outcome, too_few = cli(*words, *extras), "--trials" in extras
    assert outcome.code == (too_few or "exit 1" in line), outcome.err
    if redirected:
        Path(redirected.split()[0]).write_text(outcome.out)
    return "" if too_few else outcome.out + outcome.err
