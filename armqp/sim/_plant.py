"""The simulated joints: a scenario's [plant] table, checked and put as the core takes it."""

import math

import numpy as np

from armqp._checks import Array, one_or_each
from armqp._errors import InputError
from armqp.arms._arm import Arm, base_joint_count
from armqp.core._native import Plant
from armqp.sim._schema import ScenarioFile

WRAP_FROM = {"unwrapped": math.nan, "signed": -math.pi, "positive": 0.0}


def joint_flaws(file: ScenarioFile, arm: Arm) -> Array:
    """Each joint's sag, dead band and resolution."""
    plant = file.plant
    names = ("sag", "dead_band", "counts")
    sag, dead_band, counts = (one_or_each(name, getattr(plant, name), arm.n) for name in names)
    if (sag.any() or dead_band.any()) and file.controller.drive != "position":
        name = "sag" if sag.any() else "dead_band"
        raise InputError(f'{name} is of position servos, so it needs controller.drive = "position"')
    counted = np.where(arm.prismatic, 1, 2 * np.pi) * (counts > 0)
    return np.array([sag, dead_band, counted / counts.clip(1)])


def make_plant(file: ScenarioFile, arm: Arm, start: Array, delay_ticks: int) -> Plant:
    state = np.zeros((2 + delay_ticks, arm.n))
    state[0] = start
    if file.controller.drive == "position":
        # A mobile base takes velocities even then.
        own = slice(base_joint_count(arm), None)
        state[2:, own] = start[own]
    return Plant(state, joint_flaws(file, arm), file.plant.lag, WRAP_FROM[file.plant.wrap])
