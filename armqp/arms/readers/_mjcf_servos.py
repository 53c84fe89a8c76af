"""What a MuJoCo actuator can be told to do: its range of lengths, its speed and its acceleration.

A servo is at rest, or at a steady speed, where its force is zero:

    (gain0 + gain1 length + gain2 speed) input + bias0 + bias1 length + bias2 speed = 0
"""

from typing import Any, NamedTuple

import numpy as np

from armqp._checks import Array
from armqp.arms.readers._mjcf_ties import is_disabled

# Of mjtDyn, mjtGain, mjtBias and mjtCtrlInput.
NO_DYNAMICS, INTEGRATOR, FILTER, EXACT_FILTER = range(4)
AFFINE_GAIN, AFFINE_BIAS = 1, 1
POSITION_INPUT, VELOCITY_INPUT = 1, 2
# The place of each kind's slew rate in dynprm.
SLEW_RATES = {"mjGAIN_PID": 1, "mjGAIN_DCMOTOR": 7}
# Among the attributes of the plugin mujoco.pid: kp, ki, kd, imax, slewmax.
PLUGIN_SLEW_RATE = 4
ANY = np.array([-np.inf, np.inf])


class Ranges(NamedTuple):
    """Each is a low and a high end."""

    length: Array = ANY
    speed: Array = ANY
    acceleration: Array = ANY


def output_of(model: Any, i: int) -> int:
    """Before MuJoCo 4, each actuator had one control and one output."""
    return int(model.actuator_outadr[i]) if hasattr(model, "actuator_outadr") else i


def servo_ranges(model: Any, i: int) -> Ranges:
    """A motor, a muscle or a damper sets a force, and has none."""
    import mujoco

    group = int(model.actuator_group[i])
    if group >= 0 and model.opt.disableactuator >> group & 1:
        return Ranges()
    if (gain_type := mujoco.mjtGain(model.actuator_gaintype[i]).name) in SLEW_RATES:
        return _pid_ranges(model, i, model.actuator_dynprm[i, SLEW_RATES[gain_type]])
    control, dynamics = _control_range(model, i), model.actuator_dyntype[i]
    state = model.actuator_actrange[i] if model.actuator_actlimited[i] else ANY
    if dynamics == INTEGRATOR:
        given, rate = state, control
    elif dynamics in (NO_DYNAMICS, FILTER, EXACT_FILTER):
        given, rate = control.clip(*state), ANY
    else:
        return Ranges()
    if (plugin := model.actuator_plugin[i]) >= 0:
        attributes = model.plugin_attr[model.plugin_attradr[plugin] :].tobytes().split(b"\0")
        return Ranges(given, _slewed(rate, float(attributes[PLUGIN_SLEW_RATE] or 0)))
    return _affine_ranges(model, i, given, rate)


def _control_range(model: Any, i: int, offset: int = 0) -> Array:
    k = offset + (model.actuator_ctrladr[i] if hasattr(model, "actuator_ctrladr") else i)
    is_clamped = model.actuator_ctrllimited[k] and not is_disabled(model, "CLAMPCTRL")
    return np.array(model.actuator_ctrlrange[k]) if is_clamped else ANY


def _slewed(speed: Array, slew_rate: float) -> Array:
    return speed.clip(-slew_rate, slew_rate) if slew_rate > 0 else speed


def _pid_ranges(model: Any, i: int, slew_rate: float) -> Ranges:
    """Its controls are the set-points that it has, in the order position, velocity."""
    has_position = bool(model.actuator_ctrlspec[i] & POSITION_INPUT)
    has_velocity = model.actuator_ctrlspec[i] & VELOCITY_INPUT
    speed = _control_range(model, i, has_position) if has_velocity else ANY
    if not has_position:
        return Ranges(ANY, speed)
    return Ranges(_control_range(model, i), _slewed(speed, slew_rate))


def _affine_ranges(model: Any, i: int, given: Array, rate: Array) -> Ranges:
    """`given` is the range of the input, and `rate` that of its change."""
    kind, bias = model.actuator_gaintype[i], model.actuator_biasprm[i]
    gain = model.actuator_gainprm[i, :3] * [1, kind == AFFINE_GAIN, kind == AFFINE_GAIN]
    if kind > AFFINE_GAIN or model.actuator_biastype[i] != AFFINE_BIAS or not gain[0]:
        return Ranges()
    order = 1 if bias[1] else 2
    stiffness = -bias[order] - (gain[order] * given if gain[order] else np.zeros(2))
    if not (np.isfinite(stiffness) & (stiffness > 0)).all():
        return Ranges()
    steady = np.sort((gain[0] * given + bias[0]) / stiffness)
    change = np.sort(gain[0] * rate / stiffness.max())
    return Ranges(steady, change) if order == 1 else Ranges(ANY, steady, change)
