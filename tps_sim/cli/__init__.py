"""The command line. It parses, calls and prints; commands import what they need when they run."""

import atexit
import gc
import sys
import traceback

import typer

from tps_sim import __version__
from tps_sim.cli import files, filming, flights, logs, studies
from tps_sim.cli.terminal import complain, show_log
from tps_sim.errors import InputError, NoPlanError

BAD_INPUT, NO_PLAN, BUG = 2, 3, 4

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    flights.scenarios,
    flights.plan,
    flights.run,
    studies.sweep,
    studies.explain,
    filming.video,
    files.export,
    files.check,
    logs.replay,
    logs.calibrate,
    studies.reproduce,
):
    app.command()(command)


@app.callback(invoke_without_command=True)
def _root(version: bool = typer.Option(False, "--version", help="Print the version.")) -> None:
    """Will this formation be safe when real drones fly it, and what safety factor do I need?

    Exit codes: 0 safe, 1 not safe, 2 bad input, 3 no plan, 4 an unexpected error.
    """
    if version:
        print(f"tps-sim {__version__}")
        raise typer.Exit


def main() -> None:
    # Imports make a million lasting objects. Going through them again and again, and once more at
    # exit, would take a quarter of a short run.
    gc.set_threshold(100_000, 20, 100)
    atexit.register(gc.freeze)
    show_log()
    try:
        app(prog_name="tps-sim")
    except InputError as error:
        complain(f"Error: {error}")
        sys.exit(BAD_INPUT)
    except NoPlanError as error:
        complain(f"No plan: {error}")
        sys.exit(NO_PLAN)
    except Exception:  # Python's own exit code for this, 1, would read as a verdict
        traceback.print_exc()
        sys.exit(BUG)
