"""Self-contained HTML reports, with their figures also saved as PNG."""

import base64
import warnings
from pathlib import Path
from typing import Any

import yaml
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from tps_sim.common.text import counted
from tps_sim.formats.stored import REPORT

MOST_ROWS = 50


def write_page(
    kind: str, folder: Path, figures: dict[str, Figure], summary: Any, **context: Any
) -> None:
    images = {}
    for name, figure in figures.items():
        path = folder / f"{kind}-{name}.png"
        with warnings.catch_warnings():  # the page's tables show names that the font cannot
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure.savefig(path)
        images[name] = base64.b64encode(path.read_bytes()).decode()
    pages = Environment(
        loader=PackageLoader("tps_sim.reports"), autoescape=True, undefined=StrictUndefined
    )
    page = pages.get_template(f"{kind}.html").render(
        summary=summary,
        images=images,
        settings=_settings(summary.scenario),
        most=MOST_ROWS,
        **context,
    )
    (folder / REPORT).write_text(page, encoding="utf-8")


def _settings(scenario: dict[str, Any]) -> str:
    """As YAML, with the points counted and not listed."""
    points = counted(len(scenario["starts"]), "point")
    shown = {
        key: value
        for key, value in scenario.items()
        if key != "names" and value not in (None, [], "")
    }
    shown |= {"starts": points, "targets": points}
    if "formations" in shown:
        shown["formations"] = [each | {"points": points} for each in shown["formations"]]
    return yaml.safe_dump(
        shown, sort_keys=False, default_flow_style=None, allow_unicode=True, width=100
    )
