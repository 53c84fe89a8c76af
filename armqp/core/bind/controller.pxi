cdef tuple COMMAND_STATUSES = tuple(CommandStatus)
cdef object BASE_FRAME = "base", TOOL_FRAME = "tool"
SETTINGS = tuple(ARMQP_SETTING_NAMES.decode().split())


def load_error(bytes content):
    """Why the C library would not load this file, or None."""
    cdef size_t needed = 0
    aligned = np.frombuffer(content + bytes(8 - len(content) % 8)).copy()
    cdef armqp_error error = armqp_load_size(data_of(aligned, len(aligned), VECTOR), len(content), &needed)
    return None if error == ARMQP_OK else armqp_error_text(error).decode()


@cython.final
@cython.no_gc
@cython.freelist(8)
cdef class Command:
    """One tick's joint velocities or set-point, and how well it serves the task."""

    cdef armqp_report report
    cdef int n, tasks
    cdef bint has_q
    cdef object qd_array, q_array, names
    cdef double *values  # qd, the position and orientation error of each task, and maybe q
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

    cdef inline double *set_point(self) noexcept:
        return self.values + self.n + 2 * self.tasks

    @property
    def q(self):
        """The set-point to send to position servos. None unless the drive is "position"."""
        if self.q_array is None and self.has_q:
            self.q_array = new_vector(self.set_point(), self.n)
        return self.q_array

    @property
    def status(self):
        """A CommandStatus: "ok", or what holds the task back."""
        return COMMAND_STATUSES[self.report.status]

    @property
    def error(self):
        """The norm of the task error at q, metres and radians together; the largest of any task."""
        cdef double largest = 0
        cdef int i
        for i in range(self.n, self.n + 2 * self.tasks, 2):
            largest = max(largest, hypot(self.values[i], self.values[i + 1]))
        return largest

    @property
    def errors(self):
        """The norm of the error for each task. Zero without a target."""
        return np.hypot(*new_array(self.values + self.n, self.tasks, 2).T)

    @property
    def position_error(self):
        """In metres, on the task's axes; the largest of any task."""
        return self.report.position_error

    @property
    def orientation_error(self):
        """In radians, on the task's axes; the largest of any task."""
        return self.report.orientation_error

    @property
    def scale(self):
        """The share of the demanded tool velocity that the slow-down mode delivers."""
        return self.report.scale

    @property
    def clearance(self):
        """Metres from the arm at q, or at a position drive's last set-point, to the nearest obstacle."""
        return self.report.clearance

    @property
    def closest(self):
        """The names of the two shapes that `clearance` is between, or None."""
        if self.report.closest[0] < 0:
            return None
        return self.names[self.report.closest[0]], self.names[self.report.closest[1]]

    @property
    def iterations(self):
        """The 94LVI iterations of this tick."""
        return self.report.iterations

    @property
    def scalings(self):
        """How often scaled 94LVI fitted its coordinates. Each fit inverts J inv(W) J'."""
        return self.report.scalings

    @property
    def face_solves(self):
        """The face solves of this tick."""
        return self.report.face_solves

    def __repr__(self):
        q = f"q={self.q!r}, " if self.has_q else ""
        return f"Command(status='{self.status}', {q}qd={self.qd!r}, error={self.error:.3g})"

    def __reduce__(self):
        values = new_array(self.values, self.n + 2 * self.tasks, VECTOR)
        return Command, (), (self.qd, values, self.report, self.names, self.q)

    def __setstate__(self, state):
        self.qd_array, values, report, self.names, *rest = state
        self.q_array = rest[0] if rest else None  # Older pickles have none.
        self.has_q = self.q_array is not None
        self.report = with_scalings(report)
        self.n, self.tasks = len(self.qd_array), (len(values) - len(self.qd_array)) // 2
        self.values = hold_values(self.inline_values, len(values))
        memcpy(self.values, data_of(values, len(values), VECTOR), values.nbytes)


cdef inline double seconds_of(elapsed) except -1:
    if elapsed is None:
        return 0
    if isinstance(elapsed, float) and 1e-9 <= <double>elapsed <= 1e9:
        return elapsed
    return min(max(as_number("elapsed", elapsed), 1e-9), 1e9)


cdef inline bint all_finite(const double *values, int count) noexcept:
    cdef int i
    for i in range(count):
        if not isfinite(values[i]):
            return False
    return True


cdef class ControllerCore:
    """A subclass supplies `_convert`, which checks and converts a tick's arguments, and
    `_explain_start`, for a first q that is outside the limits."""

    cdef armqp_controller *core
    cdef Model model
    cdef char *block
    cdef int n, tasks, extra_rows, obstacles
    cdef bint has_stepped, position_drive
    cdef object names
    cdef double[::1] gathered  # the targets and the twists, where they come as lists

    def __dealloc__(self):
        free(self.block)

    def _configure(self, Model model not None, dict setup):
        """Start afresh. The tables hold the structs of internal.h; obstacles come by `_place`."""
        cdef armqp_setup given
        cdef int n = model.n
        memset(&given, 0, sizeof(given))
        for i, name in enumerate(SETTINGS):
            (<double *>&given.settings)[i] = setup["settings"][name]
        W, attractors = setup["W"], setup["attractors"]
        given.model, given.options, given.dense_W = model.core, setup["options"], W.ndim == 2
        given.W = data_of(W, n, n if given.dense_W else VECTOR)
        given.limits = <armqp_limits *>data_of(setup["limits"], n, sizeof(armqp_limits) // sizeof(double))
        given.tasks = <armqp_task *>table_of(setup["tasks"], sizeof(armqp_task))
        given.capsules = <armqp_capsule *>table_of(setup["capsules"], sizeof(armqp_capsule))
        given.outlines = <armqp_capsule *>table_of(setup["outlines"], sizeof(armqp_capsule))
        given.outline_count = len(setup["outlines"])
        given.corners = data_of(setup["corners"], len(setup["corners"]), 3)
        given.pairs = <armqp_pair *>table_of(setup["pairs"], sizeof(armqp_pair))
        given.attractors = data_of(attractors, len(attractors), 2 + 2 * n)
        given.task_count, given.attractor_count = len(setup["tasks"]), len(attractors)
        given.capsule_count, given.pair_count = len(setup["capsules"]), len(setup["pairs"])
        given.obstacle_count, given.extra_rows = setup["obstacle_count"], setup["extra_rows"]
        _problem.require_size(n, given.extra_rows)

        gathered = np.empty(22 * given.task_count)
        cdef char *block = allocate(armqp_controller_size(&given))
        free(self.block)
        self.block, self.model, self.gathered = block, model, gathered
        self.core = armqp_controller_init(block, &given)
        self.n, self.tasks = n, given.task_count
        self.position_drive = setup["settings"]["position_drive"]
        self.extra_rows, self.obstacles = given.extra_rows, given.obstacle_count

    def _place(self, obstacles, names):
        """`names` has one for each capsule, then for each obstacle."""
        table = data_of(obstacles, self.obstacles, sizeof(armqp_obstacle) // sizeof(double))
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

    cdef inline bint take_each(self, const double **into, value, int rows, int columns, int place) noexcept:
        """One array for each task: stacked, in a list, or for a single task as it is."""
        cdef int i, size = rows * max(columns, 1)
        cdef const double *one
        if self.tasks == 1 and take(into, value, rows, columns):
            return True
        into[0] = stacked_data(value, self.tasks, rows, columns)
        if into[0] != NULL or value is None:
            return True
        if type(value) is not list or len(<list>value) != self.tasks:
            return False
        into[0] = &self.gathered[place * self.tasks]
        for i in range(self.tasks):
            one = plain_data(<object>PyList_GET_ITEM(value, i), rows, columns)
            if one == NULL:
                return False
            memcpy(<double *>into[0] + i * size, one, sizeof(double) * size)
        return True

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
            given.q != NULL and self.take_each(&given.targets, target, 4, 4, 0)
            and self.take_each(&given.twists, twist, 6, VECTOR, 16)
            and take(&given.W, W, self.n, self.n) and self.take_extras(&given, linear, G, h)
            and armqp_controller_step(self.core, &given, command.values, command.set_point(), &command.report)
        )

    cdef inline Command run(self, q, target, twist, bint tool_frame, W, linear, G, h, double elapsed):
        cdef Command command = self.new_command()
        if not self.attempt(command, q, target, twist, tool_frame, W, linear, G, h, elapsed):
            q, target, twist, W, linear, G, h = self._convert(q, target, twist, W, linear, G, h)
            if not self.attempt(command, q, target, twist, tool_frame, W, linear, G, h, elapsed):
                raise _problem.not_convex("W", W)
        armqp_controller_errors(self.core, command.values + self.n)
        if not self.has_stepped:
            self.has_stepped = True
            if command.report.status == ARMQP_TICK_RECOVERING:
                self._explain_start(q)
        return command

    def step(self, q, target, twist=None, *, W=None, linear=None, G=None, h=None, elapsed=None):
        """The command that takes the tip from joint positions q toward `target`.

        `target` is where the tip should be now, and `twist` the target's mean twist over the coming
        tick. For this tick alone, W replaces the weighting, `linear` is added to the cost's linear
        term, and G qd <= h is kept. `elapsed` is the seconds since the last command, if not dt.
        """
        if target is None:
            raise InputError("target is None; to move without a target, call step_velocity")
        return self.run(q, target, twist, False, W, linear, G, h, seconds_of(elapsed))

    def step_velocity(self, q, twist, frame="base", *, W=None, linear=None, G=None, h=None, elapsed=None):
        """The command that gives the tip this twist, in "base" or "tool" axes. No pose feedback."""
        if twist is None:
            raise InputError("twist is None; to brake, call stop")
        cdef bint tool_frame = frame is not BASE_FRAME and frame == TOOL_FRAME
        if not (tool_frame or frame == BASE_FRAME):
            raise InputError(unknown_name("frame", frame, (BASE_FRAME, TOOL_FRAME)))
        return self.run(q, None, twist, tool_frame, W, linear, G, h, seconds_of(elapsed))

    def stop(self, q=None, *, elapsed=None):
        """Brake each joint as hard as its limits allow. Call it each tick until rest.

        It is safe when q is the bad input, or None. Only a position drive looks at q: for its first
        set-point, and to lead one back that has run ahead of a blocked joint.
        """
        cdef double seconds = seconds_of(elapsed)
        if self.position_drive and q is not None and plain_data(q, self.n, VECTOR) == NULL:
            try:
                q = as_vector("q", q, self.n)
            except InputError:
                q = None
        cdef Command command = self.new_command()
        if not armqp_controller_stop(
            self.core, plain_data(q, self.n, VECTOR), seconds, command.values, command.set_point(), &command.report
        ):
            raise InputError(f"there is no set-point yet, so stop needs q: {self.n} finite numbers")
        armqp_controller_errors(self.core, command.values + self.n)
        return command

    def clearance(self, q):
        """Metres between the nearest two shapes at q, as a tick there would report. Negative where
        they overlap. This changes nothing."""
        cdef const double *angles = plain_data(q, self.n, VECTOR)
        if angles == NULL or not all_finite(angles, self.n):
            q = as_vector("q", q, self.n)
            angles = data_of(q, self.n, VECTOR)
        return armqp_controller_clearance(self.ready(), angles)

    def _reset(self, qd, qdd, q):
        """Each is checked, or None."""
        cdef int n = self.n
        armqp_controller_reset(self.ready(), plain_data(qd, n, VECTOR), plain_data(qdd, n, VECTOR), plain_data(q, n, VECTOR))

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

    def _pairs(self, q, double time):
        """A row for each pair: the numbers of its two shapes, its clearance and its margin."""
        cdef int count = armqp_controller_pairs(self.ready(), NULL, 0, NULL)
        table = np.zeros((count + 1, 4))
        cdef double *rows = <double *>data_of(table, count + 1, 4)
        return table[:armqp_controller_pairs(self.core, data_of(q, self.n, VECTOR), time, rows)]

    def _contacts(self, q, double time):
        """A row for each `Contact` of armqp.control.reference."""
        cdef int most = armqp_controller_contacts(self.ready(), NULL, 0, NULL)
        table = np.zeros((most + 1, 7 + self.n))
        cdef double *rows = <double *>data_of(table, most + 1, 7 + self.n)
        return table[:armqp_controller_contacts(self.core, data_of(q, self.n, VECTOR), time, rows)]

    def _save(self, bint with_hints):
        cdef size_t state = 0, size = 0
        cdef char *memory = armqp_controller_memory(self.ready(), &state, &size)
        return memory[:size if with_hints else state]

    def _restore(self, bytes saved):
        cdef size_t state = 0, size = 0
        cdef char *memory = armqp_controller_memory(self.ready(), &state, &size)
        if <size_t>len(saved) not in (state, size):
            raise InputError("this controller was saved by another version of armqp")
        memcpy(memory, <const char *>saved, len(saved))
