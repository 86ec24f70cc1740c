"""`vspd.solve`: schedule a batch from Python."""

import math
import os
from collections.abc import Mapping
from typing import Any

from vspd.formats.instance import read_instance
from vspd.model.errors import InputError, quote
from vspd.model.instance import OBJECTIVES, Instance, Objective, Solution, SolvedTrip
from vspd.model.units import to_ms
from vspd.solvers.budget import catching_ctrl_c
from vspd.solvers.problem import Problem
from vspd.solvers.registry import SOLVERS, InfeasibleError, NoScheduleError, Solver, run

__all__ = [
    "InfeasibleError",
    "InputError",
    "Instance",
    "NoScheduleError",
    "Solution",
    "SolvedTrip",
    "solve",
]


def solve(
    instance: Instance | Mapping[str, Any] | str | os.PathLike[str],
    solver: Solver = "search",
    objective: Objective = "late",
    *,
    time_limit: float | None = None,
    steps: int | None = None,
    seed: int = 0,
    tie_window: float = 0,
) -> Solution:
    """Give every stop of every trip a time. Ctrl-C returns the best schedule so far.

    `instance` is the path of an instance file, its parsed JSON, or an `Instance`. `time_limit` and
    `tie_window` are seconds. With `steps` and no time limit, the same seed gives the same result
    from every solver but `exact` and `mip`.

    Raises `InputError` for bad input, `NoScheduleError` if no valid schedule was found, and its
    subclass `InfeasibleError` if none exists.
    """
    for name, value, known in (("solver", solver, SOLVERS), ("objective", objective, OBJECTIVES)):
        if value not in known:
            raise InputError(f"{name}: {quote(value)} is not one of {', '.join(known)}")
    _check_number("time_limit", 0 if time_limit is None else time_limit, most=math.inf)
    _check_number("tie_window", tie_window, most=1e9)
    for name, number in (("steps", 0 if steps is None else steps), ("seed", seed)):
        if not isinstance(number, int) or (name == "steps" and number < 0):
            raise InputError(f"{name}: expected a whole number, got {quote(number)}")
    if isinstance(instance, str | os.PathLike):
        instance = read_instance(instance)
    elif not isinstance(instance, Instance):
        instance = Instance.from_json(instance)
    problem = Problem(instance, objective)
    with catching_ctrl_c() as interrupt:
        return run(
            problem,
            solver,
            time_limit=time_limit,
            steps=steps,
            seed=seed,
            tie_window_ms=to_ms(tie_window),
            interrupt=interrupt,
        )


def _check_number(name: str, value: object, most: float) -> None:
    if not (isinstance(value, int | float) and 0 <= value <= most):
        raise InputError(f"{name}: expected seconds, 0 or more, got {quote(value)}")
