"""A run's report."""

from pathlib import Path

from tps_sim.model.results import FlightResult
from tps_sim.reports import run_figures, wording
from tps_sim.reports.pages import write_page
from tps_sim.reports.replay import replay_data


def write_run_report(result: FlightResult, folder: Path) -> None:
    summary = result.summary
    figures = {"tracking": run_figures.tracking(result)}
    if result.plan:
        figures["schedule"] = run_figures.schedule(result.plan)
    if summary.min_separation is not None:
        figures["separation"] = run_figures.separation(result)
    write_page(
        "run",
        folder,
        figures,
        summary=summary,
        sentence=wording.verdict_sentence(summary),
        facts=wording.run_facts(summary),
        encounters=summary.violations
        if len(summary.violations) > len(summary.encounters)
        else summary.encounters,
        fates=wording.FATES,
        replay=replay_data(result),
    )
