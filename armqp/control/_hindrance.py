"""A command's status in words: what holds the arm back."""

import numpy as np

from armqp._checks import Array
from armqp.arms._arm import Arm

RATE_STATUSES = ("velocity_limit", "acceleration_limit", "jerk_limit")
GENERAL = {
    "singular": "the path is out of reach, or at a singular pose",
    "locked_joint": "a locked joint is needed",
    "constraint": "the rows G and h hold the arm back",
    "tool_speed": "the tool is at its speed cap",
    "blocked": "a servo is too far behind its set-point",
    "solver_budget": "the solver ran out of budget",
    "ok": "the ticks are too long for this pace",
}


def hindrance(
    arm: Arm, status: str, q: Array, commands: Array, closest: tuple[str, str] | None
) -> tuple[str, str | None]:
    """The words, and any joint or link to blame. `commands` are the last few up to this status."""
    rates = {"velocity": arm.qd_max, "acceleration": arm.qdd_max, "jerk": arm.qddd_max}
    kind = status.removesuffix("_limit")
    if kind in rates:
        rate = np.diff(np.pad(commands, ((2, 0), (0, 0))), list(rates).index(kind), axis=0)[-1]
        joint = arm.joint_names[int((abs(rate) / rates[kind]).argmax())]
        return f"{joint} is at its {kind} limit", joint
    if kind in ("position", "recovering"):
        # A joint brakes well ahead of its limit, so it is the time to get there that counts.
        qd, room = commands[-1], np.minimum(arm.q_max - q, q - arm.q_min)
        ahead = np.where(qd > 0, arm.q_max - q, q - arm.q_min)
        soon = np.where(room < 1e-6, room - 1, ahead / (abs(qd) + 1e-12))
        joint = arm.joint_names[int(soon.argmin())]
        where = "at the end of" if kind == "position" else "outside"
        return f"{joint} is {where} its range", joint
    if status == "obstacle" and closest:
        return f"{closest[0]} is kept clear of {closest[1]}", closest[0]
    return GENERAL.get(status, GENERAL["ok"]), None
