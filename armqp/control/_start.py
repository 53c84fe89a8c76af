"""The errors for a q that the controller must not act on."""

from armqp._checks import Array
from armqp._errors import InputError
from armqp.arms._arm import Arm


def misread_error(arm: Arm, name: str, q: Array, j: int, in_degrees: bool) -> InputError:
    cure = (
        "It would fit as degrees, but armqp takes radians: use np.radians"
        if in_degrees
        else "It would fit after a turn of 2 pi: if the angles are wrapped, unwrap them"
    )
    return InputError(
        f"{name} has joint {arm.joint_names[j]!r} at {q[j]:.4g}, far outside its range of "
        f"{arm.q_min[j]:.4g} to {arm.q_max[j]:.4g}. {cure}. If the joint is really there, widen "
        "its range with q_min and q_max"
    )


def displaced_error(arm: Arm, q: Array, j: int) -> InputError:
    return InputError(
        f"q has joint {arm.joint_names[j]!r} at {q[j]:.4g}, far from its set-point, so the servo "
        "would jump. If something else has moved the arm, call reset(q=q) to go on from there"
    )
