"""One control tick. `Law.command` shows the whole flow."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from armqp._checks import Array
from armqp.control._controller import Controller
from armqp.control.reference._base import MobileBase
from armqp.control.reference._box import steady_box, tick_box
from armqp.control.reference._drive import PositionDrive, Servos
from armqp.control.reference._inputs import Cost, Source
from armqp.control.reference._law import Passes
from armqp.control.reference._limits import (
    LEAST_MARGIN,
    Caps,
    Contacts,
    Singularities,
    StopLimit,
    Trailing,
    callers_rows,
)
from armqp.control.reference._motion import Motion
from armqp.control.reference._tasks import TaskList


class Law:
    """`Law(controller)` computes what the controller would from rest, with a state of its own."""

    def __init__(self, controller: Controller) -> None:
        self._controller, setup = controller, controller.setup
        self._motion, self._cost = m, cost = Motion(setup), Cost()
        self._tasks, self._servos = TaskList(m), Servos(m)
        self._drive = PositionDrive(m) if setup.settings.position_drive else None
        self._base = MobileBase(m, cost, self._tasks, controller) if setup.base else None
        self._caps, self._constraints = Caps(), Source()
        contacts, singularities = Contacts(m, cost, controller), Singularities(m, self._tasks)
        by_rank = [StopLimit(m, contacts), self._caps, contacts, Trailing(m, cost, contacts)]
        self._passes = Passes(m, cost, [*by_rank, self._constraints, singularities])

    def step(self, q: ArrayLike, target: Any, twist: Any = None, **extras: Any) -> Array:
        """The joint velocities. The arguments are those of `Controller.step`; None is no target."""
        command = self.command(q, target, twist, **extras)
        self.advance(command)
        return command

    def command(self, q: ArrayLike, target: Any, twist: Any = None, **extras: Any) -> Array:
        """The first half of `step`."""
        elapsed, absent = extras.pop("elapsed", None), dict.fromkeys(("W", "linear", "G", "h"))
        given = self._controller.convert(q, target, twist, **absent | extras)
        m, cost, tasks, caps, law = self._motion, self._cost, self._tasks, self._caps, self._passes
        base, drive, setup = self._base, self._drive, self._controller.setup
        if tasks.follow(setup):
            law.delivered = None

        # Where the robot is, and where it will be in the middle of the tick.
        self._servos.observe(given.q, elapsed or m.dt)
        m.begin(drive.posture(given.q) if drive else given.q, given.q, elapsed)
        W = setup.W if given.W is None else given.W
        cost.set_weighting(m, base.weighting_in_base_axes(W) if base else W)
        if base:
            base.weigh()
        m.stopping_time = m.braking_time(m.qd)
        steady = steady_box(m)
        caps.place(m, setup.capped_tips)

        # The levels and the cost.
        tasks.evaluate(given.targets, given.twists, steady)
        if base:
            base.plan()
        tasks.form_demand(cost)
        if given.targets:
            tasks.end_jog()
        self._jogged = [] if given.targets else tasks.posed
        for task in self._jogged:
            task.steer_jog()
        caps.cap_demand(tasks.on)
        if base:
            base.guide(law.first_damping)
        tasks.drop_unreachable(cost)
        tasks.fill_cost(cost, setup.attractors, given.linear)

        # The boxes, and the caller's rows.
        steady = caps.cap_return(steady)
        box = tick_box(m, steady) if m.acceleration_limited else steady
        if base:
            base.park(steady)
        self._constraints.rows = callers_rows(m, given.G, given.h)

        # The law.
        ideal = law.find_ideal(levels := tasks.levels(), steady)
        if drive and not np.array_equal(narrowed := drive.bound_lead(steady), steady):
            narrowed = caps.cap_return(narrowed)
            ideal = law.refit_ideal(drive.wait(ideal, narrowed, levels, cost), narrowed)
        elif not m.acceleration_limited and law.levels_at_stake and m.correct(ideal, LEAST_MARGIN):
            tasks.evaluate(given.targets, given.twists, steady)
            ideal = law.restore_held_levels(ideal, tasks.levels())
        self._ideal, command = ideal, law.follow_ideal(ideal, box)
        command = drive.shorten_late_step(command, box) if drive else command
        return m.in_world_axes(law.verify_command(command, box), m.dt)

    def advance(self, sent: ArrayLike) -> None:
        """The second half: takes note of the command that the joints were given."""
        sent = np.array(sent, np.float64)
        command = self._base.own_velocity(sent) if self._base else sent
        self._passes.record(command, self._ideal)
        self._motion.record(command, self._ideal)
        for task in self._jogged:
            task.record_jog(self._ideal)
        if self._drive:
            self._drive.advance(sent)

    @property
    def q(self) -> Array | None:
        """With a position drive, the set-point after the last step."""
        return self._drive.set_point if self._drive and not self._motion.first_tick else None
