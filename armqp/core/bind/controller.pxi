cdef tuple COMMAND_STATUSES = tuple(CommandStatus)
cdef object BASE_FRAME = "base", TOOL_FRAME = "tool"


@cython.final
@cython.no_gc
@cython.freelist(8)
cdef class Command:
    """One tick's joint velocities, and how well they serve the task."""

    cdef tick_report report
    cdef int n
    cdef object qd_array
    cdef double *values
    cdef double inline_values[INLINE_VALUES]

    def __dealloc__(self):
        if self.values != self.inline_values:
            PyMem_Free(self.values)

    @property
    def qd(self):
        """Joint velocities, inside the limits."""
        if self.qd_array is None:
            self.qd_array = new_vector(self.values, self.n)
        return self.qd_array

    @property
    def status(self):
        return COMMAND_STATUSES[self.report.status]

    @property
    def error(self):
        """The norm of the task error at q, metres and radians together. Zero without a target."""
        return hypot(self.report.position_error, self.report.orientation_error)

    @property
    def position_error(self):
        return self.report.position_error

    @property
    def orientation_error(self):
        return self.report.orientation_error

    @property
    def scale(self):
        """The share of the demanded tool velocity that the slow-down mode delivers."""
        return self.report.scale

    @property
    def clearance(self):
        """Metres from the arm at q to the nearest obstacle."""
        return self.report.clearance

    @property
    def iterations(self):
        return self.report.iterations

    @property
    def face_solves(self):
        return self.report.face_solves

    def __repr__(self):
        return f"Command(status='{self.status}', qd={self.qd!r}, error={self.error:.3g})"

    def __reduce__(self):
        return Command, (), (self.qd, self.report)

    def __setstate__(self, state):
        self.qd_array, self.report = state


cdef class ControllerCore:
    """A subclass supplies `_convert`, which checks and converts a tick's arguments."""

    cdef controller core
    cdef Chain arm
    cdef char *block

    def __dealloc__(self):
        free(self.block)

    def _configure(self, Chain arm not None, settings, limits, W, attractors):
        """Start afresh. The obstacles that `settings` counts come by `_place_obstacles`."""
        cdef controller_settings chosen = settings
        cdef controller fresh
        cdef arena memory = arena(NULL, 0)
        cdef int n = arm.core.n, i
        controller_init(&fresh, &memory, &arm.core, &chosen)
        _problem.require_size(fresh.variables, fresh.solver.max_rows)
        allocate(&memory)
        free(self.block)
        self.block, self.arm = memory.block, arm
        cdef controller *c = &self.core
        controller_init(c, &memory, &arm.core, &chosen)
        for i in range(n):
            c.limits[i] = limits[i]
        count = n * n if chosen.dense_W else n
        memcpy(c.base_W, data_of(W, count, VECTOR), sizeof(double) * count)
        for i in range(chosen.attractors):
            c.attractors[i].share, c.attractors[i].toward_start, goal, gain = attractors[i]
            memcpy(c.attractors[i].goal, data_of(goal, n, VECTOR), sizeof(double) * n)
            memcpy(c.attractors[i].gain, data_of(gain, n, VECTOR), sizeof(double) * n)
        controller_prepare(c)

    def _place_obstacles(self, spheres, planes):
        cdef controller *c = self.ready()
        cdef int i
        for i in range(c.settings.spheres):
            c.spheres[i] = spheres[i]
        for i in range(c.settings.planes):
            c.planes[i] = planes[i]
        c.state.obstacle_time = 0

    cdef inline controller *ready(self) except NULL:
        if self.block == NULL:
            raise RuntimeError("Controller.__init__ has not run")
        return &self.core

    cdef inline Command new_command(self):
        cdef Command command = Command.__new__(Command)
        command.n = self.ready().n
        command.values = hold_values(command.inline_values, command.n)
        return command

    cdef inline bint attempt(
        self, Command command, q, target, twist, bint tool_frame, W, linear, G, h
    ) noexcept:
        cdef controller *c = &self.core
        cdef tick_input given
        cdef const double *pose
        cdef Py_ssize_t rows = plain_length(h)
        memset(&given, 0, sizeof(given))
        given.q, given.tool_frame, given.extra_rows = plain_data(q, c.n, VECTOR), tool_frame, rows
        if not (
            given.q != NULL and take(&pose, target, 4, 4) and take(&given.twist, twist, 6, VECTOR)
            and take(&given.W, W, c.n, c.n) and take(&given.linear, linear, c.n, VECTOR)
            and take_rows(&given.G, &given.h, G, h, rows, c.n) and rows <= c.settings.max_extra_rows
            and controller_step(c, &given, pose, &command.report)
        ):
            return False
        memcpy(command.values, c.qd, sizeof(double) * c.n)
        return True

    cdef inline Command run(self, q, target, twist, bint tool_frame, W, linear, G, h):
        cdef Command command = self.new_command()
        if not self.attempt(command, q, target, twist, tool_frame, W, linear, G, h):
            q, target, twist, W, linear, G, h = self._convert(q, target, twist, W, linear, G, h)
            if not self.attempt(command, q, target, twist, tool_frame, W, linear, G, h):
                raise _problem.not_convex("W", W)
        return command

    def step(self, q, target, twist=None, *, W=None, linear=None, G=None, h=None):
        """The command that takes the tip from joint positions q toward `target`.

        `target` is where the tip should be now, and `twist` the target's mean twist over the coming
        tick. For this tick alone, W replaces the weighting, `linear` is added to the cost's linear
        term, and G qd <= h is kept.
        """
        if target is None:
            raise InputError("target is None; to move without a target, call step_velocity")
        return self.run(q, target, twist, False, W, linear, G, h)

    def step_velocity(self, q, twist, frame="base", *, W=None, linear=None, G=None, h=None):
        """The command that gives the tip this twist, in "base" or "tool" axes. No pose feedback."""
        if twist is None:
            raise InputError("twist is None; to brake, call stop")
        cdef bint tool_frame = frame is not BASE_FRAME and frame == TOOL_FRAME
        if not (tool_frame or frame == BASE_FRAME):
            raise InputError(unknown_name("frame", frame, (BASE_FRAME, TOOL_FRAME)))
        return self.run(q, None, twist, tool_frame, W, linear, G, h)

    def stop(self, q=None):
        """Brake each joint as hard as its acceleration limit allows. Call it each tick until rest.

        The command follows from the last one alone, so it is safe when q is the bad input.
        """
        cdef Command command = self.new_command()
        controller_stop(&self.core, &command.report)
        memcpy(command.values, self.core.qd, sizeof(double) * command.n)
        return command

    def _reset(self, qd):
        controller_reset(self.ready(), data_of(qd, self.core.n, VECTOR))

    def _last_qp(self):
        """(W, q, A, c, lb, ub, eps, number of equalities), or None before the first tick."""
        cdef qp_problem *p = &self.ready().problem
        cdef int n = self.core.variables, m = p.equalities + p.inequalities
        if self.core.solver.m == 0 or not self.core.state.started:
            return None
        return (
            new_array(p.W, n, VECTOR if p.W_is_vector else n), new_array(p.q, n, VECTOR),
            new_array(p.J, m, n), new_array(p.b, m, VECTOR), new_array(p.lb, n, VECTOR),
            new_array(p.ub, n, VECTOR), new_array(p.eps, m, VECTOR), p.equalities,
        )

    def _save(self):
        cdef controller *c = self.ready()
        qd, start = new_array(c.qd, c.n, VECTOR), new_array(c.start, c.n, VECTOR)
        return c.state, qd, new_array(c.earlier_qd, c.n, VECTOR), start, warm_state(&c.solver)

    def _restore(self, saved):
        cdef controller *c = self.ready()
        c.state, qd, earlier_qd, start, warm = saved
        memcpy(c.earlier_qd, data_of(earlier_qd, c.n, VECTOR), sizeof(double) * c.n)
        memcpy(c.qd, data_of(qd, c.n, VECTOR), sizeof(double) * c.n)
        memcpy(c.start, data_of(start, c.n, VECTOR), sizeof(double) * c.n)
        restore_warm_state(&c.solver, warm)
