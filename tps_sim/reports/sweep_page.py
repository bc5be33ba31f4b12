"""A sweep's report."""

from pathlib import Path

from tps_sim.reports import sweep_figures
from tps_sim.reports import sweep_wording as wording
from tps_sim.reports.pages import write_page
from tps_sim.sweeps.results import SweepResult


def write_sweep_report(result: SweepResult, folder: Path) -> None:
    summary, figures = result.summary, {}
    if result.trials:
        figures = {"safety": sweep_figures.safety(summary), "price": sweep_figures.price(summary)}
        if summary.vary:
            figures["heat-map"] = sweep_figures.heat_map(summary)
    write_page(
        "sweep",
        folder,
        figures,
        summary=summary,
        facts=wording.sweep_facts(summary),
        rows=wording.sweep_table(summary),
        rechecks=wording.recheck_table(summary),
        commands=wording.replay_commands(summary),
    )
