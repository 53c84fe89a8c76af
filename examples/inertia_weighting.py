"""The PUMA560's inertia matrix as W, anew in each tick: the motion of least kinetic energy."""

import numpy as np
import roboticstoolbox

import armqp

DT = 0.005
robot, arm = roboticstoolbox.models.DH.Puma560(), armqp.load_arm("puma560")
path = armqp.Scenario(arm, {"shape": "circle", "radius": 0.05, "duration": 2.0}).path


def mean_energy(weigh_by_inertia: bool) -> float:
    controller, q, energies = armqp.Controller(arm, DT, "position"), arm.home, []
    for t in np.arange(0, path.duration, DT):
        inertia = robot.inertia(q)
        here, ahead = path.pose(t)[:3, 3], path.pose(t + DT)[:3, 3]
        W = inertia if weigh_by_inertia else None
        qd = controller.step(q, here, (ahead - here) / DT, W=W).qd
        energies.append(qd @ inertia @ qd / 2)
        q = q + DT * qd
    return float(np.mean(energies))


plain, weighted = mean_energy(False), mean_energy(True)
print(f"mean kinetic energy: {plain:.4f} J with W = I, {weighted:.4f} J with W = inertia")
