"""What an arm on a mobile base promises, measured from the joints' motion alone.

`python tests/sweeps/rovers.py` runs all at full size, and `... rovers.py any-pose 100` part of one.
"""

import functools

import numpy as np
from rig import robot, turned, unit
from task_kinds import main, posture_in, run_until

import armqp

DT, MAX_SPEED, MAX_SPIN = 0.01, 0.5, 1.0


def slip_of(q, qd, dt):
    """Sideways, in the axes that the base had as each tick began."""
    yaw = q[:, 2] - dt * qd[:, 2]
    return abs(qd[:, 1] * np.cos(yaw) - qd[:, 0] * np.sin(yaw)).max()


def over_the_caps(qd, max_speed=MAX_SPEED, max_spin=MAX_SPIN):
    return max(np.hypot(*qd[:, :2].T).max() / max_speed, abs(qd[:, 2]).max() / max_spin)


def errors_of(arm, q, target):
    pose = arm.fk(q)
    cosine = (np.trace(pose[:3, :3].T @ target[:3, :3]) - 1) / 2
    return np.linalg.norm(pose[:3, 3] - target[:3, 3]), np.arccos(min(cosine, 1))


def pose_within_two_metres(rover, rng, upright):
    """Of any posture of the arm, or with the tool within 45 degrees of pointing down."""
    if upright:
        target = turned(rover.fk(rover.home), np.array([0, 0, rng.uniform(-np.pi, np.pi)]))
        target = turned(target, rng.uniform(0, np.pi / 4) * unit(rng, flat=True))
        target[2, 3] = rng.uniform(0.1, 0.8)
    else:
        target = rover.fk(np.r_[0, 0, rng.uniform(-np.pi, np.pi), posture_in(rover, rng)[3:]])
    target[:2, 3] = 2 * np.sqrt(rng.random()) * unit(rng, flat=True)[:2]
    return target


def panda_reaches(upright, seed, kind="differential"):
    """Every second run has acceleration limits."""
    rng = np.random.default_rng([31, seed])
    rover = robot("panda")[0].with_mobile_base(kind, MAX_SPEED, MAX_SPIN)
    if seed % 2:
        rover = rover.with_limits(qdd_max=[1, 1, 2] + [10] * 7)
    target = pose_within_two_metres(rover, rng, upright)
    controller = armqp.Controller(rover, DT)
    q, qd = run_until(controller, rover.home, target, 30, lambda command: command.error < 1e-4)
    distance, angle = errors_of(rover, q[-1], target)
    panda_reaches.run = rover, q, qd, target
    return f"to {target[:3, 3].round(2)}", {
        "miss": (max(distance, angle), 1e-3),
        "seconds": (len(q) * DT, np.inf),
        "slip": (slip_of(q, qd, DT) * (kind == "differential"), 0.005),
        "caps": (over_the_caps(qd), 1 + 1e-12),
    }


SWEEPS = {
    "any-pose": (functools.partial(panda_reaches, False), 500),
    "upright": (functools.partial(panda_reaches, True), 500),
}

if __name__ == "__main__":
    main(SWEEPS)
