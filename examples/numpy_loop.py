"""Your own control loop, with armqp only as the QP solver: a planar arm draws a circle."""

import numpy as np

import armqp

LENGTHS, DT, GAIN = np.array([0.4, 0.3, 0.3, 0.2]), 0.001, 50.0
Q_MAX, QD_MAX = 2.0, 0.6


def tip_and_jacobian(q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    angles = np.cumsum(q)
    links = LENGTHS * np.array([np.cos(angles), np.sin(angles)])
    to_tip = np.cumsum(links[:, ::-1], axis=1)[:, ::-1]
    return to_tip[:, 0], np.array([-to_tip[1], to_tip[0]])


q = np.full(4, 0.5)
center = tip_and_jacobian(q)[0] - [0.1, 0]
solver, W, worst = armqp.Solver(), np.eye(4), 0.0
for t in np.arange(0, 2 * np.pi, DT):
    tip, J = tip_and_jacobian(q)
    error = center + 0.1 * np.array([np.cos(t), np.sin(t)]) - tip
    b = 0.1 * np.array([-np.sin(t), np.cos(t)]) + GAIN * error
    lb, ub = np.maximum(-QD_MAX, 10 * (-Q_MAX - q)), np.minimum(QD_MAX, 10 * (Q_MAX - q))
    result = solver.solve(W, None, J, b, lb, ub)
    if result.status != "solved":
        raise SystemExit(f"at t = {t:.3f} s the QP is {result.status}")
    q = q + DT * result.x
    worst = max(worst, np.linalg.norm(error))
print(f"largest error: {worst:.1e} m")
