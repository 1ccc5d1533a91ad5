"""A plan as the bytes and numbers that the commands keep in its CSV file."""

import json
from typing import Any

import numpy as np

from nodelib._making._fitting import make_request
from nodelib._runtime._base import FloatArray
from nodelib._runtime._evaluation import Frame, Points
from nodelib._runtime._store import MAX_N, Space

from ._plan import Plan

_ARGUMENTS = ("domain", "exponents", "decay", "rtol", "distances", "scale", "center")


def plan_description(plan: Plan) -> bytes:
    """Return all of a plan but its points."""
    request, frame = plan._request, plan._frame
    exponents = [getattr(frame.weight, side, 0.0) for side in ("left", "right")]
    facts = {
        "domain": request.ends,
        "exponents": request.exponents,
        "decay": request.decay,
        "rtol": request.rtol,
        "distances": request.distances,
        "scale": None if request.bounded else plan._chart.scale,
        "center": request.center,
        "rule": [type(frame.weight).__name__, *exponents, frame.d, frame.stretch],
        "points": len(plan.points),
    }
    text = json.dumps(facts, separators=(",", ":")).encode()
    return text + b"\0" + plan._nodes.astype("<f8").tobytes()


def plan_points(plan: Plan) -> FloatArray:
    """Return a row for each point: the arguments of g."""
    return np.column_stack(plan._points)[:, : 3 if plan._request.distances else 1]


class DescribedPlan:
    """What a `plan_description` says. A wrong one raises ValueError, TypeError or KeyError."""

    def __init__(self, description: bytes) -> None:
        head, _, tail = description.partition(b"\0")
        facts, nodes = json.loads(head), np.frombuffer(tail, "<f8")
        self._arguments: dict[str, Any] = {name: facts[name] for name in _ARGUMENTS}
        self.request = make_request(**self._arguments, d=None, n=None)
        family, left, right, d, stretch = facts["rule"]
        weight: Any = Space(family, "", left, right, d).weight()
        self._frame, self._nodes = Frame(weight, float(d), float(stretch)), nodes
        self.count = int(facts["points"])
        in_order = 2 <= len(nodes) <= MAX_N and np.all(np.diff(nodes) > 0)
        if not (in_order and min(d, stretch, self.count) > 0):
            raise ValueError("no rule")

    def judge_by(self, rtol: float) -> None:
        self.request = make_request(**self._arguments | {"rtol": rtol}, d=None, n=None)

    def plan(self, rows: FloatArray) -> Plan:
        """Return the plan that has these `plan_points`."""
        chart = self.request.chart()
        points = Points(*rows.T) if self.request.distances else chart.at(rows[:, 0])
        return Plan(self.request, chart, self._frame, self._nodes, points)
