"""The rules: from the nodes that meet a criterion to each node's new altitude.

The kernels work on altitudes (see `Hierarchy.altitude`) in the type of k, which is uint64 or a
float at least as wide as float64. No value leaves the range from the root to the node itself.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import checks
from .accumulate import for_dtype
from .hierarchy import Hierarchy
from .jit import kernel
from .threads import even_ranges, run_all, thread_count

_SUBTRACTIVE, _DIRECT, _MIN, _ABSORPTION = range(4)


@dataclass(frozen=True)
class Rule:
    code: int
    description: str
    keeps_ancestors: bool = False


RULES = {
    "subtractive": Rule(
        _SUBTRACTIVE,
        "What stands on a removed structure is lowered with it and keeps its contrast.",
    ),
    "direct": Rule(_DIRECT, "What is kept stays at its own grey level."),
    "min": Rule(_MIN, "Whatever stands on a removed structure goes too."),
    "max": Rule(_DIRECT, "Whatever carries a kept structure stays too.", keeps_ancestors=True),
    "absorption": Rule(
        _ABSORPTION, "As subtractive, and faint clutter within k of a removed structure goes too."
    ),
}


def apply_rule(tree: Hierarchy, meets: np.ndarray, k: float, rule_name: str) -> np.ndarray:
    """Each node's filtered grey value, where `meets` marks the nodes that meet the criterion."""
    rule = checks.choice("rule", rule_name, RULES)
    altitude = tree.altitude
    peak = tree.peak if k else altitude  # with k = 0 every node has contrast
    if altitude.dtype.kind == "f":
        state = np.promote_types(altitude.dtype, np.float64)
        typed_k = state.type(k)
        with np.errstate(over="ignore"):
            root_has_contrast = state.type(peak[0]) - altitude[0] >= typed_k
    else:
        state = altitude.dtype
        typed_k = np.uint64(min(math.floor(k), np.iinfo(state).max))
        root_has_contrast = int(peak[0]) - int(altitude[0]) >= math.floor(k)

    out, reach = np.empty(altitude.size, state), np.empty(altitude.size, state)
    absorbed = np.empty(altitude.size if rule.code == _ABSORPTION else 1, bool)
    out[0] = altitude[0]
    reach[0] = typed_k if root_has_contrast and meets[0] else 0
    absorbed[0] = rule.code == _ABSORPTION and root_has_contrast and not meets[0]
    if absorbed[0]:
        reach[0] = altitude[0]

    def climb(nodes: tuple[int, int]) -> None:
        shared = (*nodes, tree.parent, altitude, peak, meets, typed_k, out, reach)
        if rule.code == _ABSORPTION:
            for_dtype(_absorb, altitude)(*shared, absorbed)
        else:
            for_dtype(_climb, altitude)(*shared, rule.code)

    ends = tree.blocks.tolist()
    climb((1, ends[0]))
    shares = [(ends[a], ends[b]) for a, b in even_ranges(len(ends) - 1, thread_count())]
    run_all(climb, shares, ends[-1] - ends[0])
    if rule.keeps_ancestors:
        for_dtype(_keep_ancestors, altitude)(tree.parent, altitude, out)
    return tree.grey(out)


@kernel
def _climb(
    start: int,
    stop: int,
    parent: np.ndarray,
    altitude: np.ndarray,
    peak: np.ndarray,
    meets: np.ndarray,
    k: Any,
    out: np.ndarray,
    reach: np.ndarray,
    rule: int,
) -> None:
    zero = k - k  # adding it widens a value to the type of k
    for node in range(np.uint64(start), np.uint64(stop)):
        below = parent[node]
        base, level = altitude[below] + zero, altitude[node] + zero
        out_below, reach_below = out[below] + zero, reach[below] + zero
        step = level - base
        passes = meets[node] & (peak[node] - base > k)
        restored = min(step, reach_below)
        kept = step if passes else restored
        reach[node] = k if passes else reach_below - restored
        top = level if kept == step else min(base + kept, level)
        if rule == _SUBTRACTIVE:
            out[node] = top if out_below == base else min(out_below + kept, top)
        elif rule == _DIRECT:
            out[node] = top if kept > zero else out_below
        else:
            out[node] = top if out_below == base else out_below


@kernel
def _absorb(
    start: int,
    stop: int,
    parent: np.ndarray,
    altitude: np.ndarray,
    peak: np.ndarray,
    meets: np.ndarray,
    k: Any,
    out: np.ndarray,
    reach: np.ndarray,
    absorbed: np.ndarray,
) -> None:
    """An absorbed node has no reach, so its `reach` holds its absorber's altitude instead."""
    zero = k - k
    for node in range(np.uint64(start), np.uint64(stop)):
        below = parent[node]
        base, level = altitude[below] + zero, altitude[node] + zero
        out_below, reach_below = out[below] + zero, reach[below] + zero
        has_contrast = peak[node] - base > k
        passes, absorbs = has_contrast & meets[node], has_contrast & (not meets[node])
        under_absorber = absorbed[below]
        foot = reach_below if under_absorber else base
        step = level - foot
        stands = passes & ((not under_absorber) | (step > k))
        restored = zero if under_absorber | absorbs else min(step, reach_below)
        kept = step if stands else restored
        absorbed[node] = absorbs | (under_absorber & (not stands))
        reach[node] = k if stands else (level if absorbs else reach_below - restored)
        untouched = (kept == step) & (out_below == foot)
        out[node] = level if untouched else min(out_below + kept, level)


@kernel
def _keep_ancestors(parent: np.ndarray, altitude: np.ndarray, out: np.ndarray) -> None:
    """Turn the direct rule's result into the max rule's."""
    for node in range(parent.size - 1, 0, -1):
        if out[node] > altitude[parent[node]]:
            out[parent[node]] = altitude[parent[node]]
    for node in range(1, parent.size):
        out[node] = max(out[node], out[parent[node]])
