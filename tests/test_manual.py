"""The examples and the manual's snippets run."""

import re
import runpy
import shlex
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


@pytest.mark.parametrize("example", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_example(example, capsys, monkeypatch):
    monkeypatch.syspath_prepend(example.parent)
    runpy.run_path(str(example), run_name="__main__")
    assert capsys.readouterr().out.splitlines()[-1].startswith(("safe: ", "Use a safety factor"))


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_page(page, cli):
    """Blocks run in order, in one folder. One that begins with `# name.ext` is that file."""
    text, names = page.read_text(encoding="utf-8").replace("\nmake demo", f"\n{DEMO}"), {}
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if file := re.match(r"# (\S+\.\w+)\n", block):
            Path(file[1]).write_text(block[file.end() :])
            if language == "yaml":
                tps_sim.plan(tps_sim.load_scenario(file[1]))
        elif language == "python":
            exec(block, names)
        elif language == "sh":
            for line in re.findall(r"^tps-sim (.*)", block.replace("\\\n", ""), re.MULTILINE):
                words = shlex.split(line.partition(" > ")[0], comments=True)
                if not TESTED_ELSEWHERE & set(words):
                    outcome = cli(
                        *words, *(extra for word in words for extra in SHORTER.get(word, []))
                    )
                    assert outcome.code == (words[0] == "sweep" or "exit 1" in line), outcome.err
                    if " > " in line:
                        Path(line.partition(" > ")[2].split()[0]).write_text(outcome.out)
        else:
            assert language == "text"
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", text):
        assert (page.parent / target).exists(), target
