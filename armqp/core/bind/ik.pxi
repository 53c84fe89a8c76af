@cython.final
@cython.no_gc
@cython.freelist(8)
cdef class IKResult:
    """What `ik` found. For a batch of k targets, there are k of each."""

    cdef readonly object q
    """Joint positions inside the limits: the answer, or else the closest posture found."""
    cdef readonly object solved
    """Whether q meets every task within `tol`, and keeps a controller's margin."""
    cdef readonly object error
    """The norm of the task error at q, metres and radians together; the largest of any task."""
    cdef readonly object blocking
    """If the targets were reached only inside the margin: the names of the two shapes. Else None."""
    cdef readonly object iterations
    """The Newton steps. Each moves four starts at once. IK uses no 94LVI."""
    cdef object _errors

    def __init__(self, q, solved, error, iterations, errors, blocking):
        self.q, self.solved, self.error, self.iterations = q, solved, error, iterations
        self._errors, self.blocking = errors, blocking

    @property
    def errors(self):
        """The norm of the error for each task. Zero for one that was left out."""
        return np.array([self.error]) if self._errors is None else self._errors

    def __bool__(self):
        """Whether every target is solved."""
        return bool(np.all(self.solved))

    def __repr__(self):
        if isinstance(self.solved, np.ndarray):
            return f"IKResult({self.solved.sum()} of {len(self.solved)} solved)"
        blocked = f", blocking={self.blocking}" if self.blocking else ""
        return f"IKResult(solved={self.solved}, q={self.q!r}, error={self.error:.3g}{blocked})"

    def __reduce__(self):
        return IKResult, (self.q, self.solved, self.error, self.iterations, self._errors, self.blocking)


def unrigid(poses):
    """The indices of those in a stack that the core does not take as they are."""
    cdef Py_ssize_t i, count = len(poses)
    cdef const double *data = stacked_data(poses, count, 4, 4)
    if data == NULL:
        raise TypeError("the core needs a C-ordered float64 stack of poses")
    return [i for i in range(count) if not armqp_is_rigid(data + 16 * i)]


@cython.final
cdef class IKCore(Block):
    """An IK solver and its block. One thread uses it at a time."""

    cdef armqp_ik *core
    cdef Model model
    cdef int n, tasks, target_size

    @staticmethod
    def for_chain(Model model not None, limits, task, double length):
        """`limits` has a row for each armqp_limits, and `task` one row that is an armqp_task."""
        cdef armqp_setup given
        cdef IKCore made = IKCore.__new__(IKCore)
        memset(&given, 0, sizeof(given))
        given.model, given.settings.length = model.core, length
        given.limits = <armqp_limits *>rows_of(limits, model.n, sizeof(armqp_limits))
        given.tasks = <armqp_task *>rows_of(task, 1, sizeof(armqp_task))
        made.block = allocate(armqp_chain_ik_size(&given))
        made.core = armqp_chain_ik_init(made.block, &given)
        made.model, made.n, made.tasks, made.target_size = model, model.n, 1, 16
        return made

    def solve(self, target, q0, tol):
        """For a chain. None unless the arguments are one pose and one seed in the core's layout."""
        cdef armqp_ik_report report
        if self.model is None or not isinstance(tol, float):
            return None
        cdef cnp.ndarray q = new_array(NULL, self.n, VECTOR)
        if not armqp_ik_solve(
            self.core, plain_data(target, 4, 4), plain_data(q0, self.n, VECTOR), tol,
            <double *>cnp.PyArray_DATA(q), &report,
        ):
            return None
        cdef IKResult found = IKResult.__new__(IKResult)
        found.q, found.solved, found.error, found.iterations = q, report.solved, report.error, report.iterations
        return found

    def solve_rows(
        self, targets, seeds, bytes left_out, double tol, answers, bint release_gil, int64_t first_draw=0, int rounds=0
    ):
        """`answers` has the dtype `ik_answer` of _tables.py. Returns how many rows were good input."""
        cdef Py_ssize_t count = len(targets)
        cdef armqp_ik_request ask
        if len(left_out) != self.tasks:
            raise IndexError(len(left_out))
        ask.targets, ask.q0 = data_of(targets, count, self.target_size), data_of(seeds, count, self.n)
        ask.left_out, ask.tol, ask.first_draw, ask.rounds = left_out, tol, first_draw, rounds
        cdef double *rows = <double *>rows_of(answers, count, sizeof(double) * (self.n + self.tasks + 4))
        if not release_gil:
            return self.fill(&ask, rows, count)
        with nogil:
            count = self.fill(&ask, rows, count)
        return count

    cdef Py_ssize_t fill(self, armqp_ik_request *ask, double *row, Py_ssize_t count) noexcept nogil:
        cdef armqp_ik_report report
        cdef Py_ssize_t i
        for i in range(count):
            if not armqp_ik_answer(self.core, ask, row, &report):
                return i
            armqp_ik_errors(self.core, row + self.n)
            row += self.n + self.tasks
            row[0], row[1], row[2], row[3] = report.solved, report.iterations, report.blocking[0], report.blocking[1]
            row += 4
            ask.targets += self.target_size
            ask.q0 += self.n
        return count


cdef IKCore ik_for(const armqp_controller *core, int n, int tasks):
    """It must not be used once the controller's block is freed."""
    cdef armqp_task_info last
    cdef IKCore made = IKCore.__new__(IKCore)
    armqp_controller_task(core, tasks - 1, &last)
    made.block = allocate(armqp_ik_size(core))
    made.core = armqp_ik_init(made.block, core)
    made.n, made.tasks, made.target_size = n, tasks, last.first_target + last.target_size
    return made
