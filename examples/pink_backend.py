"""Pink on solver="armqp". Needs pin-pink."""

from pathlib import Path

import numpy as np
import pink
import pinocchio

import armqp

armqp.register_qpsolvers()

model = pinocchio.buildModelFromUrdf(str(Path(__file__).with_name("robot.urdf")))
configuration = pink.Configuration(model, model.createData(), np.array([0, 0, 0.3, 0, 0.8, 0]))
task = pink.FrameTask("tool0", position_cost=1.0, orientation_cost=1.0)
target = configuration.get_transform_frame_to_world("tool0").copy()
target.translation += [-0.1, 0.2, -0.1]
task.set_target(target)

dt = 0.005
for _ in range(200):
    velocity = pink.solve_ik(configuration, [task], dt, solver="armqp")
    configuration.integrate_inplace(velocity, dt)
error = np.linalg.norm(task.compute_error(configuration))
print(f"final error: {error:.1e}")
