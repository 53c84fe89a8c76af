"""From wherever it is, the arm goes home on a straight line in joint space."""

import numpy as np

import armqp

DT = 0.001
arm = armqp.load_arm("panda-rated")
controller = armqp.Controller(arm, DT, armqp.JointTask())

q = start = np.array([1.2, 0.4, -0.5, -1.4, 0.6, 1.6, -0.5])
for _ in range(2500):
    q = q + DT * controller.step(q, arm.home).qd

error = abs(q - arm.home).max()
print(f"home to within {error:.1e} rad")
