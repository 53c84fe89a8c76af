"""Poses, Jacobians and ranges against MuJoCo's.

`python tests/sweeps/mjcf_check.py FOLDER` checks each MJCF file under the folder, to all its ends.
"""

import sys
import warnings
from pathlib import Path

import mujoco
import numpy as np

import armqp


def largest_difference(file, tips):
    with warnings.catch_warnings(action="ignore"):
        arm = armqp.load_arm(file, tips)
    model = mujoco.MjModel.from_xml_path(str(file))
    data, rng, worst = mujoco.MjData(model), np.random.default_rng(0), 0.0
    ids = [model.joint(name).id for name in arm.joint_names]
    limited = model.jnt_limited[ids].astype(bool)
    assert (np.c_[arm.q_min, arm.q_max][limited] == model.jnt_range[ids][limited]).all()
    for q in rng.uniform(-1, 1, (10, arm.n)):
        data.qpos[model.jnt_qposadr[ids]] = q
        mujoco.mj_kinematics(model, data)
        mujoco.mj_comPos(model, data)
        for tip in tips:
            is_site = mujoco.mj_name2id(model, mujoco.mjtObj.mjOBJ_SITE, tip) >= 0
            frame, J = (data.site if is_site else data.body)(tip), np.zeros((6, model.nv))
            (mujoco.mj_jacSite if is_site else mujoco.mj_jacBody)(
                model, data, J[:3], J[3:], frame.id
            )
            pose = np.c_[frame.xmat.reshape(3, 3), frame.xpos]
            worst = max(worst, abs(arm.fk(q, tip)[:3] - pose).max())
            worst = max(worst, abs(arm.jacobian(q, tip) - J[:, model.jnt_dofadr[ids]]).max())
    return worst


def ends_of(model):
    """The last bodies, and the sites, that only hinges and slides move."""

    def chain(body):
        return [body, *chain(model.body_parentid[body])] if body else []

    def movable(body):
        kinds = model.jnt_type[np.isin(model.jnt_bodyid, chain(body))]
        return len(kinds) and kinds.min() >= mujoco.mjtJoint.mjJNT_SLIDE.value

    bodies = [i for i in range(model.nbody) if i not in model.body_parentid and movable(i)]
    sites = [i for i in range(model.nsite) if movable(model.site_bodyid[i])]
    names = [model.body(i).name for i in bodies] + [model.site(i).name for i in sites]
    return list(dict.fromkeys(filter(None, names)))


if __name__ == "__main__":
    for file in sorted(Path(sys.argv[1]).rglob("*.xml")):
        try:
            tips = ends_of(mujoco.MjModel.from_xml_path(str(file)))
        except ValueError:
            continue
        if tips:
            print(f"{largest_difference(file, tips):.1e}", len(tips), "tips", file)
