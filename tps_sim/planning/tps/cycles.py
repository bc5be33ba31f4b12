"""Cycles of hard constraints, for which the paper has no plan."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from tps_sim.common.arrays import Bools, Ints
from tps_sim.planning.tps.conflicts import Precedences


def precedence_graph(hard: Precedences, among: Bools) -> csr_array:
    kept = among[hard.before] & among[hard.after]
    edges = hard.before[kept], hard.after[kept]
    return csr_array((np.ones(kept.sum()), edges), shape=(len(among), len(among)))


def tangles_of(graph: csr_array) -> list[Ints]:
    """The strongly connected groups of two or more."""
    _, label = connected_components(graph, connection="strong")
    tangled = np.flatnonzero(np.bincount(label)[label] > 1)
    tangled = tangled[np.argsort(label[tangled], kind="stable")]
    return np.split(tangled, np.flatnonzero(np.diff(label[tangled])) + 1) if len(tangled) else []


def find_cycle(hard: Precedences, count: int) -> list[int]:
    """Drones of which each must go before the next, and the last before the first. Or none."""
    graph = precedence_graph(hard, np.ones(count, bool))
    tangles = tangles_of(graph)
    if not tangles:
        return []
    first = min(int(tangle[0]) for tangle in tangles)
    reached, parent = breadth_first_order(graph, first)
    cycle = [int(reached[np.isin(reached, hard.before[hard.after == first])][0])]
    while cycle[-1] != first:
        cycle.append(int(parent[cycle[-1]]))
    return cycle[::-1]
