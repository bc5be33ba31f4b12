"""Results go to standard output; progress and messages to standard error. Text is never markup."""

import json
import logging
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import Any

from rich.console import Console

from tps_sim.common.quiet import diverted

CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")  # in a name, these could redraw the screen


def _console(stderr: bool) -> Console:
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, soft_wrap=True)


def _print(text: str, style: str | None, stderr: bool) -> None:
    console = _console(stderr)
    printable = CONTROL.sub("?", text).encode(console.encoding, "replace").decode(console.encoding)
    console.print(printable, style=style)


def say(text: str = "", style: str | None = None) -> None:
    _print(text, style, stderr=False)


def say_json(record: Any) -> None:
    """A pydantic record, in ASCII, which every locale can print."""
    print(json.dumps(json.loads(record.model_dump_json())))


def complain(text: str, style: str | None = "red") -> None:
    _print(text, style, stderr=True)


def warn(text: str) -> None:
    complain(f"Warning: {text}", "yellow")


def say_answer(sentence: str, good: bool) -> None:
    say(sentence, "bold green" if good else "bold red")


def say_facts(facts: Sequence[tuple[str, str]]) -> None:
    width = max((len(label) for label, _ in facts), default=0)
    for label, value in facts:
        say(f"  {label:{width}}  {value}")


def say_table(head: list[str], body: list[list[str]]) -> None:
    """A row's last cell may run on past its column."""
    widths = [
        max(len(row[k]) for row in (head, *body) if k < len(row) - 1) for k in range(len(head) - 1)
    ]
    for row in (head, *body):
        cells = (cell.ljust(width) for cell, width in zip(row, [*widths, 0], strict=False))
        say("  " + "  ".join(cells), "bold" if row is head else None)


class _Handler(logging.Handler):
    """Says each thing once: a sweep loads its scenario for every value that it varies."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if record.getMessage() in self._said:
            return
        self._said.add(record.getMessage())
        if record.levelno < logging.WARNING:
            complain(record.getMessage(), "dim")
        else:
            warn(record.getMessage())


def show_log() -> None:
    logger = logging.getLogger("tps_sim")
    logger.handlers = [_Handler()]
    logger.setLevel(logging.INFO)


@contextmanager
def working() -> Iterator[None]:
    """Whatever a controller or a library prints meanwhile goes to standard error."""
    try:
        with diverted(1, 2), redirect_stdout(sys.stderr):
            yield
    except SystemExit as stop:  # its exit code, usually 0, would read as a verdict
        raise RuntimeError("a controller or a library called exit() before the end") from stop


@contextmanager
def progress_bar(what: str) -> Iterator[Callable[[float, float], None]]:
    """A bar on a terminal; one line elsewhere."""
    from rich.progress import Progress

    console = _console(stderr=True)
    if not console.is_terminal:
        complain(f"{what}...", None)
        yield lambda done, total: None
        return
    with Progress(
        console=console, transient=True, refresh_per_second=5, redirect_stdout=False
    ) as bar:
        task = bar.add_task(what, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
