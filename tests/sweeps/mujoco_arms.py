"""Position drives on MuJoCo's physics, under gravity: a Panda, a UR5 and an SO-101.

`python tests/sweeps/mujoco_arms.py 30` takes that many runs on each. Then the UR5, whose gains are
those of the Menagerie's UR5e, is sent past a ball and along a wall.
"""

import functools
import multiprocessing
import sys
from collections import deque
from xml.etree import ElementTree

import mujoco
import numpy as np
from meshes import meshes_of
from rig import FILES, _located, robot, unit
from servos import HELD_FOR, TARGETS, follow, limit_shares, overshoot, reachable_step

import armqp

PHYSICS_DT = 0.001
# The servos' stiffness, damping, greatest torque and rotor inertia, and the controller's rate.
SERVOS = {
    "franka": (
        [4500, 4500, 3500, 3500, 2000, 2000, 2000],
        [450, 450, 350, 350, 200, 200, 200],
        [87] * 4 + [12] * 3,
        0.1,
        1000,
    ),
    "ur5": ([2000] * 3 + [500] * 3, [400] * 3 + [100] * 3, [150] * 3 + [28] * 3, 0.1, 500),
    "so101": ([17.8] * 5, [0.6] * 5, [3.35] * 5, 0.028, 30),
}


@functools.cache
def physics(name):
    """Masses and joints alone. Those off the chain are welded."""
    urdf, names = ElementTree.parse(_located(FILES[name][0])).getroot(), robot(name)[0].joint_names
    for link in urdf.findall("link"):
        for shape in link.findall("visual") + link.findall("collision"):
            link.remove(shape)
    for joint in urdf.findall("joint"):
        joint.set("type", joint.get("type") if joint.get("name") in names else "fixed")
        for extra in joint.findall("dynamics") + joint.findall("mimic"):
            joint.remove(extra)
    spec = mujoco.MjSpec.from_string(ElementTree.tostring(urdf, "unicode"))
    spec.option.timestep, spec.option.integrator = (
        PHYSICS_DT,
        mujoco.mjtIntegrator.mjINT_IMPLICITFAST,
    )
    *by_joint, rotor, _ = SERVOS[name]
    for joint, stiffness, damping, torque in zip(names, *by_joint, strict=True):
        spec.joint(joint).armature = rotor
        spec.joint(joint).actfrclimited = mujoco.mjtLimited.mjLIMITED_FALSE
        servo = spec.add_actuator(target=joint, trntype=mujoco.mjtTrn.mjTRN_JOINT)
        servo.set_to_position(kp=stiffness, kv=damping)
        servo.forcelimited, servo.forcerange = mujoco.mjtLimited.mjLIMITED_TRUE, [-torque, torque]
    return spec.compile()


class MujocoServos:
    def __init__(self, name, set_point, delay=0):
        self.model = physics(name)
        self.data, self.queue = mujoco.MjData(self.model), deque([set_point] * delay)
        self.data.qpos[:], self.held, self.owed = set_point, False, 0.0
        self.send(set_point, 3)

    @property
    def q(self):
        return self.data.qpos.copy()

    def read(self):
        return self.q

    def send(self, set_point, seconds):
        self.queue.append(set_point)
        self.data.ctrl[:] = self.queue.popleft()
        steps, self.owed = divmod(self.owed + seconds + 1e-12, PHYSICS_DT)
        if not self.held:
            mujoco.mj_step(self.model, self.data, int(steps))


def one_run(name, seed):
    rng = np.random.default_rng([23, seed])
    (arm, first), (stiffness, damping, *_, rate) = robot(name), SERVOS[name]
    arm = arm.with_limits(qdd_max=10, qddd_max=1000) if seed % 2 else arm
    delay, task = int(rng.integers(6)), "pose" if arm.n > 5 else "position"
    servos, lag = MujocoServos(name, first, delay), damping[0] / stiffness[0] + delay / rate
    controller = armqp.Controller(arm, 1 / rate, task, drive="position", servo_lag=lag)
    controller.reset(q=first)
    (target, way), seconds, found = reachable_step(arm, first, task, rng), 1.5 + 14 * lag, {}

    def judged(run, target, way):
        """The overshoot, and the miss beyond what the servos' own sag at that set-point makes."""
        rest = MujocoServos(name, run.sent[-1]).q
        ways = arm.fk(run.sent[-1]) - target, arm.fk(run.q[-1]) - arm.fk(rest)
        return overshoot(arm, run.q, rest, way), sum(np.linalg.norm(one[:3, 3]) for one in ways)

    there = follow(controller, servos, target, seconds)
    found["overshoot"], found["settled"] = judged(there, target, way)
    servos.held = True
    held = follow(controller, servos, arm.fk(first), HELD_FOR)
    servos.held = False
    back = follow(controller, servos, arm.fk(first), seconds)
    found["freed"], found["settled again"] = judged(back, arm.fk(first), -way)
    sent = np.vstack([there.sent, held.sent, back.sent])
    outside, *shares = limit_shares(arm, first, sent, 1 / rate)
    return found | {
        "false alarm": "blocked" in there.statuses,
        "unreported": held.statuses[-1] != "blocked",
        "past a limit": outside > 0 or max(shares) > 1,
        "sag": abs(there.sent[-1] - there.q[-1]).max(),
    }


def among_obstacles(seed: int, told: bool = True) -> tuple[float, float]:
    """The UR5's least clearance by coal, and the least that its commands report. Its target leaps
    behind a wall or a ball, and then along it."""
    rng, (arm, first) = np.random.default_rng([27, seed]), robot("ur5", True)
    arm = arm.with_limits(qdd_max=10) if seed % 2 else arm
    stiffness, damping, *_, rate = SERVOS["ur5"]
    hand, least = arm.fk(first), 0.0
    while least < 0.03:
        way, aside = unit(rng), 0.3 * unit(rng)
        place = hand[:3, 3] + rng.uniform(0.15, 0.3) * way
        one = armqp.Plane(place, -way) if seed % 4 < 2 else armqp.Sphere(place, 0.08)
        controller = armqp.Controller(
            arm,
            1 / rate,
            obstacles=[one],
            drive="position",
            servo_lag=told * damping[0] / stiffness[0],
        )
        least = meshes_of("ur5").clearance(arm, first, [one])
    servos, postures, reported = MujocoServos("ur5", first), [], []
    controller.reset(q=first)
    for side in (aside, -aside):
        target = hand.copy()
        target[:3, 3] = place + 0.2 * way + side
        for _ in range(2 * rate):
            postures.append(servos.q)
            servos.send((command := controller.step(servos.q, target)).q, 1 / rate)
            reported.append(command.clearance)
    nearest = sorted(postures[::5], key=controller.clearance)[:3] + postures[::100]
    return min(meshes_of("ur5").clearance(arm, q, [one]) for q in nearest), min(reported)


if __name__ == "__main__":
    for name in SERVOS:
        with multiprocessing.Pool() as pool:
            runs = pool.starmap(one_run, [(name, seed) for seed in range(int(sys.argv[1]))])
        print(name)
        for key in runs[0]:
            values = np.array([run[key] for run in runs])
            missed = f", {(values >= TARGETS[key]).sum()} miss" if key in TARGETS else ""
            print(" ", key, values.sum() if values.dtype == bool else f"{values.max():.3g}{missed}")
    for told in (True, False):
        with multiprocessing.Pool() as pool:
            cases = [(seed, told) for seed in range(4 * int(sys.argv[1]))]
            true, reported = np.transpose(pool.starmap(among_obstacles, cases))
        print(
            f"among obstacles, servo_lag {'given' if told else 'left alone'}:",
            f"{(true <= 0).sum()} of {len(true)} touch, {(true < 0.005).sum()} keep under 5 mm,",
            f"least {true.min():.2g}, reported at most {(reported - true).max():.2g} too high",
        )
