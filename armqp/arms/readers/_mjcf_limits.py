"""The limits that an MJCF's tendons and servos put on an arm's joints.

A servo is at rest, or at a steady speed, where its force is zero:

    (gain0 + gain1 length + gain2 speed) input + bias0 + bias1 length + bias2 speed = 0
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from armqp._checks import Array
from armqp._errors import InputError, warn
from armqp.arms._arm import Arm
from armqp.arms._limits import ROUNDING
from armqp.arms.readers._mjcf_ties import DRIVES_JOINT, HINGE, SLIDE, WRAPS_JOINT, is_disabled
from armqp.arms.readers._off_chain import Tie

# Of mjtTrn. An actuator on a site takes Cartesian commands, and the arm's never pass through it.
DRIVES_CRANK, DRIVES_TENDON = 2, 3
HINT = "Set soft_limits to false to ignore that, and keep it by q_min and q_max or by rows of G"
SAMPLES = 500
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


class Transmissions:
    """Its vectors have an entry for each of the model's joints."""

    def __init__(
        self, model: Any, arm: Arm, ties: Sequence[Tie], names: Sequence[str], file: object
    ) -> None:
        """The root of each tie is one of the arm's joints, if the joint moves with one."""
        self.model, self.arm, self.names, self.file = model, arm, names, file
        self.own = [names.index(name) for name in arm.joint_names]
        self.roots = [names.index(tie.root) for tie in ties]
        columns = np.array([tie[1:] for tie in ties]).T
        self.multipliers, self.offsets, self.low, self.high, self.rest = columns
        self.low[self.own], self.high[self.own] = arm.q_min, arm.q_max
        if "home" in arm.named_poses:
            self.rest[self.own] = arm.named_poses["home"]
        self.rates = {key: np.full(len(ties), np.inf) for key in ("qd_max", "qdd_max")}

    def limited_arm(self) -> Arm:
        linear, nonlinear = [], []
        for title, terms, ranges in self._all():
            if isinstance(terms, Mapping):
                linear.append((title, self._reduced(terms), ranges))
            elif np.isfinite(ranges.length).any():
                nonlinear.append((title, terms, ranges.length))
        # Those on one joint come first, and may leave the others nothing to do.
        linear.sort(key=lambda one: np.count_nonzero(one[1][0]))
        for title, (weights, constant), ranges in linear:
            if weights[self.own].any():
                self._keep_range(title, weights, ranges.length - constant)
                self._keep_rate(title, weights, "qd_max", ranges.speed)
                self._keep_rate(title, weights, "qdd_max", ranges.acceleration)
        if nonlinear:
            self._require_kept(nonlinear)
        limits: dict[str, Any] = {"q_min": self.low, "q_max": self.high, **self.rates}
        limits = {key: values[self.own] for key, values in limits.items()}
        return replace(self.arm, **limits)

    def _all(self) -> Iterator[tuple[str, Mapping[int, float] | tuple[str, int], Ranges]]:
        """A length is a weighted sum of joints, or else an entry of one of mjData's arrays."""
        model = self.model
        for t in np.flatnonzero(model.tendon_limited).tolist():
            title = f"tendon {model.tendon(t).name or f'#{t}'!r}"
            yield title, self._tendon(t, 1.0) or ("ten_length", t), Ranges(model.tendon_range[t])
        for i, kind in enumerate(model.actuator_trntype):
            target = model.actuator_trnid[i, 0]
            title, output = f"servo {model.actuator(i).name or f'#{i}'!r}", _output_of(model, i)
            gear, length = model.actuator_gear[output, 0], ("actuator_length", output)
            if kind in DRIVES_JOINT:
                yield title, {target: gear}, _servo_ranges(model, i)
            elif kind == DRIVES_TENDON:
                yield title, self._tendon(target, gear) or length, _servo_ranges(model, i)
            elif kind == DRIVES_CRANK:
                yield title, length, _servo_ranges(model, i)

    def _tendon(self, t: int, gear: float) -> dict[int, float]:
        model, terms = self.model, dict[int, float]()
        for k in model.tendon_adr[t] + np.arange(model.tendon_num[t]):
            if model.wrap_type[k] == WRAPS_JOINT:
                j = model.wrap_objid[k]
                terms[j] = terms.get(j, 0) + gear * model.wrap_prm[k]
        return terms

    def _reduced(self, terms: Mapping[int, float]) -> tuple[Array, float]:
        """The sum as weights @ q + constant, with each mimic joint replaced by its root."""
        weights = np.zeros(len(self.roots))
        for j, weight in terms.items():
            weights[self.roots[j]] += weight * self.multipliers[j]
        return weights, sum(weight * self.offsets[j] for j, weight in terms.items())

    def _keep_range(self, title: str, weights: Array, allowed: Array) -> None:
        joints = np.flatnonzero(weights)
        weights, low, high = weights[joints], self.low[joints], self.high[joints]
        if len(joints) == 1:
            ends = np.sort(allowed / weights)
            new_low, new_high = np.maximum(low, ends[0]), np.minimum(high, ends[1])
        else:
            centre = self.rest[joints].clip(low, high)
            new_low, new_high = _box_within(weights, allowed, low, high, centre)
        if ((new_low >= new_high) & (low < high)).any():
            raise InputError(
                f"the range of {title} leaves joint {self._listed(joints)} none. {HINT}"
            )
        if len(joints) > 1 and (new_high - new_low < (1 - ROUNDING) * (high - low)).any():
            warn(
                f"{self.file}: the range of {title} limits joint {self._listed(joints)} together, "
                f"so the range of each is narrowed until no posture passes it. {HINT}"
            )
        self.low[joints], self.high[joints] = new_low, new_high

    def _keep_rate(self, title: str, weights: Array, key: str, allowed: Array) -> None:
        joints, most = np.flatnonzero(weights), min(-allowed[0], allowed[1])
        if most <= 0:
            raise InputError(f"{title} drives joint {self._listed(joints)} only one way. {HINT}")
        self.rates[key][joints] = np.minimum(self.rates[key][joints], most / abs(weights).sum())

    def _require_kept(self, lengths: Sequence[tuple[str, tuple[str, int], Array]]) -> None:
        """Checks lengths that are not linear in q at random postures, many at a range's end."""
        import mujoco

        model, data, rng = self.model, mujoco.MjData(self.model), np.random.default_rng(0)
        scalar, q = np.isin(model.jnt_type, (SLIDE, HINGE)), self.rest.copy()
        low, high = self.low[self.own], self.high[self.own]
        low = np.where(np.isinf(low), np.minimum(high, np.pi) - 2 * np.pi, low)
        high = np.where(np.isinf(high), low + 2 * np.pi, high)
        seen = np.empty((SAMPLES, len(lengths)))
        samples = rng.uniform(-0.2, 1.2, (SAMPLES, len(low))).clip(0, 1)
        for row, shares in zip(seen, samples, strict=True):
            q[self.own] = low + shares * (high - low)
            positions = self.multipliers * q[self.roots] + self.offsets
            data.qpos[model.jnt_qposadr[scalar]] = positions[scalar]
            for stage in ("kinematics", "comPos", "tendon", "transmission"):
                getattr(mujoco, f"mj_{stage}")(model, data)
            row[:] = [getattr(data, array)[k] for _, (array, k), _ in lengths]
        for (title, _, allowed), found in zip(lengths, seen.T, strict=True):
            swing = np.ptp(found)
            if swing > 1e-9 and abs(found - found.clip(*allowed)).max() > ROUNDING * swing:
                raise InputError(f"the joints' ranges let {title} pass its own. {HINT}")

    def _listed(self, joints: Any) -> str:
        return ", ".join(repr(self.names[j]) for j in joints)


def _box_within(
    weights: Array, allowed: Array, low: Array, high: Array, centre: Array
) -> tuple[Array, Array]:
    """Ranges round `centre` that keep weights @ q allowed. They cross if `centre` does not."""
    low, high = low.copy(), high.copy()
    for sense, limit in zip((-1, 1), allowed, strict=True):
        if np.isinf(slack := sense * (limit - weights @ centre)):
            continue
        if slack < 0:
            return high, low
        rises = sense * weights > 0
        shares = np.minimum(abs(weights * (np.where(rises, high, low) - centre)), slack)
        shares *= slack / shares.sum() if shares.sum() > slack else 1
        ends = (centre + sense * shares / weights).clip(low, high)
        low, high = np.where(rises, low, ends), np.where(rises, ends, high)
    return low, high


def _output_of(model: Any, i: int) -> int:
    """Before MuJoCo 4, each actuator had one control and one output."""
    return int(model.actuator_outadr[i]) if hasattr(model, "actuator_outadr") else i


def _servo_ranges(model: Any, i: int) -> Ranges:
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
