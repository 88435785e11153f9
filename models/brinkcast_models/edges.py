"""Finds a floor or a ceiling: an extreme that the series keeps coming back to, exactly."""

from __future__ import annotations

import math

from brinkcast_models.kernels import Record, helper, layout

TRUSTED = 3  # returns to an edge before it bounds anything
MAX_RETURNS = 10
BREACH = 4  # returns that one reading beyond the edge undoes
AFAR = 0.25  # of the range; a coarse sensor that lingers at its lowest has not returned
STALE = 2000  # readings without a return, after which an edge is looked for anew

_EDGE = layout(level="f8", returns="i8", furthest="f8", idle="i8")
EDGES = layout(started="i8", floor=_EDGE, ceiling=_EDGE)  # the ceiling is a floor of -value


@helper
def follow_edges(edges: Record, value: float) -> tuple[float, float]:
    """Learn a reading. Return the floor and the ceiling, each infinite unless it is trusted."""
    if not edges.started:
        edges.started, edges.floor.level, edges.ceiling.level = 1, value, -value
    span = -edges.ceiling.level - edges.floor.level
    return _follow(edges.floor, value, span), -_follow(edges.ceiling, -value, span)


@helper
def _follow(edge: Record, value: float, span: float) -> float:
    edge.idle += 1
    edge.furthest = max(edge.furthest, value - edge.level)
    if value < edge.level:
        edge.returns -= BREACH
    elif value == edge.level and span > 0 and (edge.furthest >= AFAR * span or value == 0):
        edge.returns, edge.furthest, edge.idle = min(edge.returns + 1, MAX_RETURNS), 0.0, 0
    if edge.returns < 0 or edge.idle > STALE:
        edge.level, edge.returns, edge.furthest, edge.idle = value, 0, 0.0, 0
    return edge.level if edge.returns >= TRUSTED and value >= edge.level else -math.inf
