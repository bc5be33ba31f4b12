"""The commands that check and export trajectories."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from tps_sim.cli import options as opt
from tps_sim.cli.terminal import progress_bar, say, say_answer, say_facts, say_json, warn
from tps_sim.common.text import counted
from tps_sim.errors import InputError

if TYPE_CHECKING:
    from tps_sim.checking.check import Checked


class ExportFormat(StrEnum):
    skybrush = "skybrush"
    skyc = "skyc"
    crazyswarm = "crazyswarm"


SUFFIXES = {ExportFormat.skybrush: ".zip", ExportFormat.skyc: ".skyc"}


def export(
    run_dir: Annotated[
        Path,
        Argument(
            metavar="RUN_DIR", help="A plan's or a run's folder, or any show that check reads."
        ),
    ],
    kind: Annotated[ExportFormat, Option("--format", help="What the drones take.")],
    out: Annotated[
        Path, Option(help="A .zip file for skybrush, a .skyc for skyc, a folder for crazyswarm.")
    ],
    rate: Annotated[float | None, Option(help="For skybrush: rows a second; 4 by default.")] = None,
    crazyswarm_version: Annotated[
        int | None,
        Option(min=1, max=2, help="For crazyswarm: whose crazyflies.yaml; 2 by default."),
    ] = None,
    relative: opt.Relative = False,
    hover: opt.Hover = None,
) -> None:
    """Write a plan or a show as the files that drones take."""
    from tps_sim.checking.exporting import beyond_skybrush_defaults, doubts_about
    from tps_sim.formats.shows.crazyswarm_export import HOW_TO_FLY, write_crazyswarm
    from tps_sim.formats.shows.files import read_show, show_file
    from tps_sim.formats.shows.skybrush import write_skybrush
    from tps_sim.formats.shows.skyc_export import write_skyc

    if (rate is not None and kind is not ExportFormat.skybrush) or (
        crazyswarm_version is not None and kind is not ExportFormat.crazyswarm
    ):
        raise InputError("--rate is for skybrush, and --crazyswarm-version for crazyswarm")
    if kind in SUFFIXES and out.suffix.lower() != SUFFIXES[kind]:
        raise InputError(f"--out {out}: a {kind} show is a {SUFFIXES[kind]} file")
    if out.resolve() == run_dir.resolve() and not (out / "plan.json").is_file():
        raise InputError(f"--out {out} would replace the show that is exported")
    show = read_show(show_file(run_dir, relative, _hover(relative, hover)))
    doubts = doubts_about(show, run_dir)
    for doubt in doubts + (beyond_skybrush_defaults(show) if kind in SUFFIXES else []):
        warn(doubt)
    if kind is ExportFormat.skybrush:
        write_skybrush(show, out, 4.0 if rate is None else rate)
    elif kind is ExportFormat.skyc:
        write_skyc(show, out)
    else:
        write_crazyswarm(show, out, 1 if crazyswarm_version == 1 else 2)
    say(f"Wrote {out}")
    if kind is ExportFormat.crazyswarm:
        say(HOW_TO_FLY)


def check(
    file: Annotated[
        Path,
        Argument(
            metavar="FILE",
            help="A .skyc, a zip or folder of CSV files, a timed table, a plan or a log.",
        ),
    ],
    r_col: Annotated[
        float | None, Option(help="The collision radius, m. A plan or a log has its own.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="KEY=VALUE",
            help="A key under safety, limits, airspace or obstacles, such as limits.climb_max=2.",
        ),
    ] = None,
    obstacles: opt.Obstacles = None,
    relative: opt.Relative = False,
    hover: opt.Hover = None,
    as_json: opt.AsJson = False,
) -> None:
    """Judge trajectories that this or another tool made, exactly and without physics."""
    from tps_sim.checking import check as checking
    from tps_sim.reports.wording import verdict_sentence

    height = _hover(relative, hover)
    _, overrides = opt.source_and_overrides(
        str(file), None, None, settings, None, obstacles=obstacles
    )
    with progress_bar("Checking") as progress:
        found = checking.check(file, r_col, relative, progress, hover=height, overrides=overrides)
    for warning in found.warnings:
        warn(warning)
    if as_json:
        say_json(found)
    else:
        say_answer(verdict_sentence(found), found.verdict == "safe")
        say_facts(_facts(found))
    raise typer.Exit(0 if found.verdict == "safe" else 1)


def _hover(relative: bool, hover: float | None) -> float:
    if hover is not None and not relative:
        raise InputError("--hover needs --relative")
    return 1.0 if hover is None else hover


def _facts(found: "Checked") -> list[tuple[str, str]]:
    from tps_sim.reports.wording import flight_facts, speed_facts

    level, vertical = found.peak_level_acceleration, found.peak_vertical_acceleration
    ways = f"{level:.2f} level, {vertical:.2f} vertical"
    return [
        ("Checked", f"{counted(found.drones, 'drone')} for {found.duration:.1f} s ({found.kind})"),
        *([("Interpolation", found.interpolation)] if found.interpolation else []),
        *flight_facts(found),
        ("Peak speed", f"{found.peak_speed:.2f} m/s"),
        *speed_facts(found.peak_speeds),
        ("Peak acceleration", f"{found.peak_acceleration:.2f} m/s^2 ({ways})"),
        ("Peak height", f"{found.peak_height:.2f} m"),
        *(
            ("Own limit " + ("kept" if entry.kept else "broken"), str(entry))
            for entry in found.stated_limits
        ),
    ]
