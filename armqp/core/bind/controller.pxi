cdef object BASE_FRAME = "base", TOOL_FRAME = "tool"


def load_error(bytes content):
    """Why the C library would not load this file, or None."""
    cdef size_t needed = 0
    aligned = np.frombuffer(content + bytes(8 - len(content) % 8)).copy()
    cdef armqp_error error = armqp_load_size(data_of(aligned, len(aligned), VECTOR), len(content), &needed)
    return None if error == ARMQP_OK else armqp_error_text(error).decode()


cdef inline double seconds_of(elapsed) except -1:
    if elapsed is None:
        return 0
    if isinstance(elapsed, float) and 1e-9 <= <double>elapsed <= 1e9:
        return elapsed
    return min(max(as_number("elapsed", elapsed), 1e-9), 1e9)


cdef class ControllerCore(Block):
    """A subclass supplies `convert`, which checks and converts a tick's arguments, and the errors
    `_misread`, for a first q in the wrong units, and `_displaced`, for one far from the set-point."""

    cdef armqp_controller *core
    cdef Model model
    cdef int n, tasks, extra_rows, obstacles
    cdef bint position_drive, has_base
    cdef public bint _is_running
    cdef object names
    cdef Targets targets
    cdef IKCore solver  # made when it is first needed, and never handed out

    def _configure(self, Model model not None, setup):
        """Start afresh from a `Setup`. Its obstacles come by `_place`."""
        cdef armqp_setup given
        cdef int k, n = model.n, rows = 0
        memset(&given, 0, sizeof(given))
        settings, tasks, shapes, details = setup.settings, setup.task_tables, setup.shape_tables, setup.task_details
        for k, name in enumerate(SETTINGS):
            (<double *>&given.settings)[k] = getattr(settings, name)
        given.model, given.options, given.base = model.core, setup.options, setup.base
        given.task_count, given.tip_count = len(tasks.tasks), len(tasks.tips)
        given.capsule_count, given.outline_count = len(shapes.capsules), len(shapes.outlines)
        given.pair_count, given.obstacle_count = len(shapes.pairs), len(setup.obstacles.rows)
        given.attractor_count, given.extra_rows = len(setup.attractors), setup.extra_rows
        given.dense_W = setup.W.ndim == 2
        given.W = data_of(setup.W, n, n if given.dense_W else VECTOR)
        given.limits = <armqp_limits *>rows_of(setup.limits, n, sizeof(armqp_limits))
        given.attractors = <double *>rows_of(setup.attractors, given.attractor_count, sizeof(double) * (2 + 2 * n))
        given.tasks = <armqp_task *>rows_of(tasks.tasks, given.task_count, sizeof(armqp_task))
        given.details = <armqp_task_details *>rows_of(details, given.task_count, sizeof(armqp_task_details))
        given.task_joints = data_of(tasks.joints, given.task_count, n)
        given.tips = <armqp_tip *>rows_of(tasks.tips, given.tip_count, sizeof(armqp_tip))
        given.capsules = <armqp_capsule *>rows_of(shapes.capsules, given.capsule_count, sizeof(armqp_capsule))
        given.outlines = <armqp_capsule *>rows_of(shapes.outlines, given.outline_count, sizeof(armqp_capsule))
        given.corners = data_of(shapes.corners, len(shapes.corners), 3)
        given.pairs = <armqp_pair *>rows_of(shapes.pairs, given.pair_count, sizeof(armqp_pair))
        for k in range(given.task_count):
            rows += <int>given.details[k].rows
        _problem.require_size(n, given.extra_rows + rows)

        cdef Block fresh = Block()  # frees whichever block is not kept
        fresh.block = allocate(armqp_controller_size(&given))
        cdef armqp_controller *core = armqp_controller_init(fresh.block, &given)
        self.targets = targets_for(core, given.task_count, n)
        self.block, fresh.block = fresh.block, self.block
        self.model, self.core, self.solver = model, core, None
        self.has_base = given.base != 0
        self.n, self.tasks = n, given.task_count
        self.position_drive = given.settings.position_drive != 0
        self.extra_rows, self.obstacles = given.extra_rows, given.obstacle_count

    def _place(self, obstacles, names):
        """`names` has one for each capsule, then for each obstacle."""
        table = rows_of(obstacles, self.obstacles, sizeof(armqp_obstacle))
        armqp_controller_place(self.ready(), <armqp_obstacle *>table)
        self.names = names

    cdef inline armqp_controller *ready(self) except NULL:
        if self.block == NULL:
            raise RuntimeError("Controller.__init__ has not run")
        return self.core

    cdef inline Command new_command(self):
        self.ready()
        cdef Command command = Command.__new__(Command)
        command.n, command.tasks, command.names = self.n, self.tasks, self.names
        command.has_q = self.position_drive
        command.values = hold_values(command.inline_values, (1 + command.has_q) * self.n + 2 * self.tasks)
        return command

    cdef inline bint take_extras(self, armqp_input *given, linear, G, h) noexcept:
        cdef Py_ssize_t rows = plain_length(h)
        given.extra_rows = rows
        return (
            take(&given.linear, linear, self.n, VECTOR)
            and take_rows(&given.G, &given.h, G, h, rows, self.n) and rows <= self.extra_rows
        )

    cdef inline bint attempt(
        self, Command command, q, target, twist, bint tool_frame, W, linear, G, h, double elapsed
    ) noexcept:
        cdef armqp_input given
        memset(&given, 0, sizeof(given))
        given.q, given.tool_frame, given.elapsed = plain_data(q, self.n, VECTOR), tool_frame, elapsed
        return (
            given.q != NULL and self.targets.take(&given, target, twist)
            and take(&given.W, W, self.n, self.n) and self.take_extras(&given, linear, G, h)
            and armqp_controller_step(self.core, &given, command.values, command.set_point(), &command.report)
        )

    cdef list no_targets(self):
        self.ready()
        for i in range(self.tasks):
            if self.targets.tasks[<int>i].enabled:
                raise InputError("target is None; to move without a target, call step_velocity")
        return [None] * self.tasks

    cdef inline void finish(self, Command command) noexcept:
        armqp_controller_errors(self.core, command.values + self.n)
        command.has_base = self.has_base and armqp_controller_base_twist(self.core, command.base)

    cdef inline Command run(self, q, target, twist, bint tool_frame, W, linear, G, h, double elapsed):
        cdef Command command = self.new_command()
        if not self.attempt(command, q, target, twist, tool_frame, W, linear, G, h, elapsed):
            q, target, twist, W, linear, G, h = self.convert(q, target, twist, W, linear, G, h)
            if not self.attempt(command, q, target, twist, tool_frame, W, linear, G, h, elapsed):
                self.require_radians("q", q)
                raise _problem.not_convex("W", W)
        self.finish(command)
        self._is_running = True
        return command

    def require_radians(self, name, q):
        """@private Raises if a first q is in the wrong units, or q is far from the set-point."""
        cdef int joint
        cdef int fault = armqp_controller_misreading(self.ready(), data_of(q, self.n, VECTOR), &joint)
        if fault == ARMQP_OFF_SET_POINT:
            raise self._displaced(q, joint)
        if fault:
            raise self._misread(name, q, joint, fault == ARMQP_IN_DEGREES)

    def step(self, q, target, twist=None, *, W=None, linear=None, G=None, h=None, elapsed=None):
        """The command that takes the tip from joint positions q toward `target`.

        `target` is where the tip should be now, and `twist` the target's mean twist over the coming
        tick. Several tasks take a list of each. For this tick alone, W replaces the weighting,
        `linear` is added to the cost's linear term, and G qd <= h is kept.
        `elapsed` is the seconds since the last command, if not dt.
        """
        if target is None:
            target = self.no_targets()
        return self.run(q, target, twist, False, W, linear, G, h, seconds_of(elapsed))

    def step_velocity(self, q, twist, frame="base", *, W=None, linear=None, G=None, h=None, elapsed=None):
        """The command that gives the tip this twist, in "base" or "tool" axes.

        Held against a limit, it keeps still the axes that the twist leaves at zero.
        A JointTask takes velocities, a LookAt its point, and a RowTask its (J, b).
        """
        if twist is None:
            raise InputError("twist is None; to brake, call stop")
        cdef bint tool_frame = frame is not BASE_FRAME and frame == TOOL_FRAME
        if not (tool_frame or frame == BASE_FRAME):
            raise InputError(unknown_name("frame", frame, (BASE_FRAME, TOOL_FRAME)))
        return self.run(q, None, twist, tool_frame, W, linear, G, h, seconds_of(elapsed))

    def stop(self, q=None, *, elapsed=None):
        """Brake each joint as hard as its limits allow. Call it each tick until rest.

        It is safe when q is the bad input, or None. A position drive looks at q for its first
        set-point, and to lead one back that has run ahead of a blocked joint. A mobile base takes
        its heading from it.
        """
        cdef double seconds = seconds_of(elapsed)
        if (self.position_drive or self.has_base) and q is not None and plain_data(q, self.n, VECTOR) == NULL:
            try:
                q = as_vector("q", q, self.n)
            except InputError:
                q = None
        cdef Command command = self.new_command()
        if not armqp_controller_stop(
            self.core, plain_data(q, self.n, VECTOR), seconds, command.values, command.set_point(), &command.report
        ):
            if q is not None and np.isfinite(q).all():
                self.require_radians("q", q)
            raise InputError(f"there is no set-point yet, so stop needs q: {self.n} finite numbers")
        self.finish(command)
        return command

    def clearance(self, q):
        """Metres between the nearest two shapes at q, as a tick there would report. Negative where
        they overlap. This changes nothing."""
        cdef const double *angles = plain_data(q, self.n, VECTOR)
        cdef double found = NAN if angles == NULL else armqp_controller_clearance(self.ready(), angles)
        if isnan(found):
            q = as_vector("q", q, self.n)
            found = armqp_controller_clearance(self.ready(), data_of(q, self.n, VECTOR))
        return found

    def _ik_rows(self, *arguments):
        """As IKCore.solve_rows."""
        if self.solver is None:
            self.solver = ik_for(self.ready(), self.n, self.tasks)
        return self.solver.solve_rows(*arguments)

    def _reset(self, qd, qdd, q):
        """Each is checked, or None."""
        cdef int n = self.n
        if not armqp_controller_reset(
            self.ready(), plain_data(qd, n, VECTOR), plain_data(qdd, n, VECTOR), plain_data(q, n, VECTOR)
        ):
            self.require_radians("q", q)

    def _enable(self, int task, bint enabled):
        if not armqp_controller_enable(self.ready(), task, enabled):
            raise IndexError(task)
        self.targets.tasks[task].enabled = enabled

    def _last_qp(self):
        """(W, q, J, b, lb, ub, G, h, eps), or None before the first tick."""
        cdef armqp_problem p
        cdef int n = armqp_controller_qp(self.ready(), &p), stride = (n + 3) // 4 * 4
        if n == 0:
            return None
        return (
            np.diag(new_array(p.W, n, VECTOR)) if p.W_is_vector else new_array(p.W, n, n),
            new_array(p.q, n, VECTOR),
            new_array(p.J, p.equalities, stride)[:, :n].copy(), new_array(p.b, p.equalities, VECTOR),
            new_array(p.lb, n, VECTOR), new_array(p.ub, n, VECTOR),
            new_array(p.G, p.inequalities, stride)[:, :n].copy(), new_array(p.h, p.inequalities, VECTOR),
            new_array(p.eps, p.equalities, VECTOR),
        )

    def _pair_rows(self, q, double time):
        """Each is an armqp_pair_clearance."""
        cdef int count = armqp_controller_pairs(self.ready(), NULL, 0, NULL)
        table = np.zeros((count + 1, sizeof(armqp_pair_clearance) // sizeof(double)))
        cdef double *rows = data_of(table, count + 1, table.shape[1])
        return table[:armqp_controller_pairs(self.core, data_of(q, self.n, VECTOR), time, rows)]

    def _contact_rows(self, q, double time):
        """Each is an armqp_contact and n numbers."""
        cdef int most = armqp_controller_contacts(self.ready(), NULL, 0, NULL)
        table = np.zeros((most + 1, sizeof(armqp_contact) // sizeof(double) + self.n))
        cdef double *rows = data_of(table, most + 1, table.shape[1])
        return table[:armqp_controller_contacts(self.core, data_of(q, self.n, VECTOR), time, rows)]

    def _servo_lag(self):
        return armqp_controller_servo_lag(self.ready())

    def _save(self, int part):
        """Up to the end of the motion at 0, of the whole state at 1, and of the warm starts at 2."""
        cdef size_t ends[3]
        cdef char *memory = armqp_controller_memory(self.ready(), ends)
        return memory[:ends[min(max(part, 0), 2)]]

    def _restore(self, bytes saved):
        cdef size_t ends[3]
        cdef char *memory = armqp_controller_memory(self.ready(), ends)
        if <size_t>len(saved) not in (ends[0], ends[1], ends[2]):
            raise InputError("this controller was saved by another version of armqp")
        memcpy(memory, <const char *>saved, len(saved))
        if <size_t>len(saved) == ends[0]:
            armqp_controller_change_tasks(self.core)
