"""A run's joint positions on even ticks, carried on until the joints are at rest."""

import numpy as np

from armqp._checks import Array
from armqp.arms._arm import Arm
from armqp.control._controller import Controller

LONGEST_STOP = 60.0


def on_even_ticks(times: Array, q: Array, ticks: Array) -> Array:
    """Past the end, the last speed carries on."""
    if len(ticks) == len(times) and abs(ticks - times).max() < 1e-6 * ticks[1]:
        return q
    beyond = q[-1] + (q[-1] - q[-2]) / (times[-1] - times[-2])
    known = np.append(times, times[-1] + 1)
    return np.column_stack([np.interp(ticks, known, one) for one in np.vstack([q, beyond]).T])


def with_stop(arm: Arm, q: Array, dt: float) -> Array:
    """With the ticks that bring the joints to rest, if the run ends on the move."""
    before, last = np.diff(np.pad(q, ((2, 0), (0, 0)), "edge")[-3:], axis=0) / dt
    controller, ticks = Controller(arm, dt, self_collision=False), [q[-1]]
    controller.reset(last, (last - before) / dt)
    while len(ticks) * dt < LONGEST_STOP:
        # A mobile base brakes along its heading, which it takes from q.
        if not (qd := controller.stop(ticks[-1] if arm.mobile_base else None).qd).any():
            break
        ticks.append(ticks[-1] + dt * qd)
    return np.vstack([q, *ticks[1:]])
