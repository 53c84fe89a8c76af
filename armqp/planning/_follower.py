"""A rehearsal of a motion on the controller, which finds where that would not keep to it.

The controller also keeps its stop clear. That leaves the way, since the joints stop one by one.
"""

from typing import Any

import numpy as np

from armqp.control._joint_task import JointTask
from armqp.planning._space import Space

# In radians or arm lengths: how far the joints may leave the motion.
STRAY = 1e-3
TICKS_PER_LIMIT_TIME = 10


class Follower:
    def __init__(self, space: Space) -> None:
        own, self._units, self._limit_time = space.controller, space.units, space.limit_time
        self._dt = max(own.dt, space.limit_time / TICKS_PER_LIMIT_TIME)
        self._controller = own._variant(own.arm, still=True, dt=self._dt, slow_down=False)
        self._controller.set_tasks(JointTask(gain=min(own._gain, 1 / self._dt)))

    def hindered(self, motion: Any) -> list[tuple[float, float]]:
        """From when to when, each time. After each, the joints are put back on the motion."""
        controller, dt = self._controller, self._dt
        times = dt * np.arange(motion.duration // dt + 2)
        postures, spells = motion.q(times), []
        velocities, allowed = np.diff(postures, axis=0) / dt, STRAY * self._units
        controller.reset()
        q, since = postures[0], 0.0
        for k, qd in enumerate(velocities):
            command = controller.step(q, postures[k], qd)
            q = q + dt * command.qd
            if command.status == "ok":
                since = times[k]
            elif (abs(q - postures[k + 1]) > allowed).any():
                spells.append((since - self._limit_time, times[k] + self._limit_time))
                q, since = postures[k + 1], times[k]
                controller.reset(qd, motion.qdd(times[k]))
        return spells
