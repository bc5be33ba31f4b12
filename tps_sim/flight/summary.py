"""A flight's findings, set beside what was planned."""

import math
from typing import Any

from tps_sim.common.versions import versions
from tps_sim.flight.demands import peak_speeds
from tps_sim.model.findings import Findings
from tps_sim.model.plan import PlanStats
from tps_sim.model.results import Summary
from tps_sim.model.show import Show
from tps_sim.scenarios.schema import Scenario


def summed_up(
    findings: Findings, scenario: Scenario, show: Show, stats: PlanStats | None, **facts: Any
) -> Summary:
    """`facts` are the summary's keys that only the flight knows."""
    clearance, used = show.safety_factor * findings.r_col, None
    if show.safety_factor > 1 and findings.min_separation is not None:
        used = (clearance - findings.min_separation) / (clearance - findings.r_col)
    return Summary(
        **dict(findings),
        **facts,
        safety_factor=show.safety_factor,
        planned_min_separation=(
            stats.planned_min_separation if stats else _planned_separation(show, findings)
        ),
        margin_used=used,
        plan=stats,
        peak_speeds=peak_speeds(show),
        interpolation=show.interpolation,
        scenario=scenario.model_dump(mode="json"),
        versions=versions(),
    )


def _planned_separation(show: Show, findings: Findings) -> float | None:
    from tps_sim.verification.approaches import closest_approach

    above = findings.near_ground.height if findings.near_ground else -math.inf
    approach = closest_approach(show.trajectories, above=above)
    return approach.distance if approach else None
