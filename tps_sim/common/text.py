"""Small pieces of wording that messages share."""

import difflib
from collections.abc import Iterable, Sequence


def listing(items: Sequence[str], most: int = 12) -> str:
    """`a`, `a and b`, `a, b and c`, or `a, b and 7 more`."""
    shown = list(items[:most]) + ([f"{len(items) - most:,} more"] if len(items) > most else [])
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def point_text(point: Iterable[float]) -> str:
    return f"({', '.join(f'{round(value, 6) + 0.0:.10g}' for value in point)})"


def suggestion(word: str, known: Iterable[str]) -> str:
    """`did you mean ...?` if a known word is near, else the choices."""
    choices = list(known)
    near = difflib.get_close_matches(word.lower(), choices, n=1)
    return f"did you mean {near[0]!r}?" if near else f"choose from {', '.join(choices)}"


def default_names(count: int) -> list[str]:
    return [f"d{k}" for k in range(count)]
