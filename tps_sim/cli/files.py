"""The commands that check and export trajectories."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from tps_sim.cli import options as opt
from tps_sim.cli.terminal import progress_bar, say, say_answer, say_facts, say_json, warn
from tps_sim.common.text import counted
from tps_sim.errors import InputError


class ExportFormat(StrEnum):
    skybrush = "skybrush"
    crazyswarm = "crazyswarm"


def export(
    run_dir: Annotated[
        Path, Argument(metavar="RUN_DIR", help="A folder with a plan.json, or that file.")
    ],
    kind: Annotated[ExportFormat, Option("--format", help="What the drones take.")],
    out: Annotated[Path, Option(help="A .zip file for skybrush, a folder for crazyswarm.")],
    rate: Annotated[float | None, Option(help="For skybrush: rows a second; 4 by default.")] = None,
    crazyswarm_version: Annotated[
        int | None,
        Option(min=1, max=2, help="For crazyswarm: whose crazyflies.yaml; 2 by default."),
    ] = None,
) -> None:
    """Write a plan as the files that drones take."""
    from tps_sim.checking.check import doubts_about
    from tps_sim.formats.crazyswarm import write_crazyswarm
    from tps_sim.formats.shows.skybrush import write_skybrush
    from tps_sim.formats.stored import load_plan

    skybrush = kind is ExportFormat.skybrush
    if (crazyswarm_version if skybrush else rate) is not None:
        raise InputError("--rate is for skybrush, and --crazyswarm-version for crazyswarm")
    if skybrush and out.suffix.lower() != ".zip":
        raise InputError(f"--out {out}: a Skybrush show is a .zip file")
    plan = load_plan(run_dir)
    for doubt in doubts_about(plan, run_dir):
        warn(doubt)
    if skybrush:
        write_skybrush(plan, out, 4.0 if rate is None else rate)
    else:
        write_crazyswarm(plan, out, 1 if crazyswarm_version == 1 else 2)
    say(f"Wrote {out}")


def check(
    file: Annotated[
        Path,
        Argument(
            metavar="FILE",
            help="A Skybrush zip, a Crazyswarm folder, a plan.json or a flight.npz.",
        ),
    ],
    r_col: Annotated[
        float | None, Option(help="The collision radius, m. A plan or a log has its own.")
    ] = None,
    relative: Annotated[
        bool,
        Option(
            "--relative", help="Move Crazyswarm trajectories over their drones in crazyflies.yaml."
        ),
    ] = False,
    as_json: opt.AsJson = False,
) -> None:
    """Run the monitor on trajectories that this or another tool made."""
    from tps_sim.checking import check as checking
    from tps_sim.reports.wording import flight_facts, verdict_sentence

    with progress_bar("Checking") as progress:
        found = checking.check(file, r_col, relative, progress)
    for warning in found.warnings:
        warn(warning)
    if as_json:
        say_json(found)
    else:
        say_answer(verdict_sentence(found), found.verdict == "safe")
        say_facts(
            [
                (
                    "Checked",
                    f"{counted(found.drones, 'drone')} for {found.duration:.1f} s ({found.kind})",
                ),
                *flight_facts(found),
                ("Peak speed", f"{found.peak_speed:.2f} m/s"),
                ("Peak acceleration", f"{found.peak_acceleration:.2f} m/s^2"),
            ]
        )
    raise typer.Exit(0 if found.verdict == "safe" else 1)
