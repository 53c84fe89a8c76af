"""A rehearsal of a planned motion, to find where the controller would not track it.

The controller also keeps its braking trajectory clear. That one leaves the planned path, since the
joints come to rest at different times, so a clear path may still make the controller slow down.
"""

import numpy as np

from armqp.control._joint_task import JointTask
from armqp.control._rollout import rollout
from armqp.planning._motion import Motion
from armqp.planning._space import Space

# In radians or arm lengths.
TRACKING_TOLERANCE = 1e-3
TICKS_PER_LIMIT_TIME = 10


def untracked_intervals(space: Space, motion: Motion) -> list[tuple[float, float]]:
    """The begin and end of each, in seconds. After each, the joints are put back on the motion."""
    own, limit_time = space.controller, space.limit_time
    dt = max(own.dt, limit_time / TICKS_PER_LIMIT_TIME)
    controller = own._variant(own.arm, still=True, dt=dt, slow_down=False)
    controller.set_tasks(JointTask(gain=min(own.gain, 1 / dt)))
    controller.reset()
    times = dt * np.arange(motion.duration // dt + 2)
    postures, intervals = motion.q(times), []
    velocities, tolerance = np.diff(postures, axis=0) / dt, TRACKING_TOLERANCE * space.units
    first, last_ok = 0, 0.0
    while first < len(velocities):
        ticks = rollout(controller, postures[first], postures[first:], velocities[first:])
        for k, tick in enumerate(ticks, first):
            if tick.command.status == "ok":
                last_ok = times[k]
            elif (abs(tick.next_q - postures[k + 1]) > tolerance).any():
                intervals.append((last_ok - limit_time, times[k] + limit_time))
                last_ok = times[k]
                controller.reset(velocities[k], motion.qdd(times[k]))
                break
        first = k + 1
    return intervals
