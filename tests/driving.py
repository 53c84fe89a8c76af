"""Closing the loop around an ideal or a lagging arm, apart from armqp's own simulator."""

from types import SimpleNamespace

import numpy as np


def drive(controller, q, target, seconds, lag=0.0, **extras):
    """`target` is a pose, or a function of time that gives one with a fixed orientation."""
    arm, dt = controller.arm, controller.dt
    q, velocity, twist = np.array(q, dtype=float), np.zeros(arm.n), np.zeros(6)
    positions, commands = [], []
    for k in range(round(seconds / dt)):
        pose = target(k * dt) if callable(target) else target
        if callable(target):
            twist[:3] = (target((k + 1) * dt) - pose)[:3, 3] / dt
        command = controller.step(q, pose, twist, **extras)
        positions.append(q)
        commands.append(command)
        velocity = command.qd + (velocity - command.qd) * (np.exp(-dt / lag) if lag else 0)
        q = q + dt * velocity
    return SimpleNamespace(
        q=np.array(positions),
        qd=np.array([command.qd for command in commands]),
        error=np.array([command.error for command in commands]),
        statuses={command.status for command in commands},
        commands=commands,
        last=commands[-1],
    )


def moved(pose, *offset):
    pose = pose.copy()
    pose[: len(offset), 3] += offset
    return pose


def circle(start, radius, seconds):
    """From rest to rest, in the xy plane."""

    def pose(t):
        s = min(t / seconds, 1)
        angle = 2 * np.pi * s**3 * (10 - 15 * s + 6 * s * s)
        return moved(start, radius * (np.cos(angle) - 1), radius * np.sin(angle))

    return pose


def assert_within_limits(arm, dt, q, qd, qd_before=0.0):
    assert np.all((q >= arm.q_min - 1e-12) & (q <= arm.q_max + 1e-12))
    assert_within_rates(arm, dt, qd, qd_before)


def assert_within_rates(arm, dt, qd, qd_before=0.0):
    assert np.all(abs(qd) <= arm.qd_max)
    change = np.diff(qd, axis=0, prepend=np.ones((1, arm.n)) * qd_before)
    assert np.all(abs(change) <= arm.qdd_max * dt + 1e-9)


def largest_jump(command):
    """What is left of the steepest change of command(share), across 1e-11 of the share."""
    shares = np.linspace(0, 1, 60)
    widest = np.argmax(abs(np.diff([command(share) for share in shares], axis=0)).max(axis=1))
    low, high = shares[widest : widest + 2]
    for _ in range(31):
        ends, middle = (command(low), command(high)), command(split := (low + high) / 2)
        left, right = (abs(middle - end).max() for end in ends)
        low, high = (low, split) if left > right else (split, high)
    return abs(command(low) - command(high)).max()
