cdef tuple STATUSES = tuple(Status)
cdef Py_ssize_t MAX_SIZE = _problem.MAX_SIZE
# Up to this size, a face search takes less time than handing the GIL over.
cdef int BRIEF_SIZE = 48


@cython.final
@cython.no_gc
@cython.freelist(8)
cdef class Result:
    """The outcome of a solve."""

    cdef armqp_outcome outcome
    cdef int code, n, m
    cdef object x_array, y_array
    cdef double *values  # x, then y
    cdef double inline_values[INLINE_VALUES]

    def __dealloc__(self):
        if self.values != self.inline_values:
            PyMem_Free(self.values)

    @property
    def x(self):
        """The solution. Inside the box, whatever the status."""
        if self.x_array is None:
            self.x_array = new_vector(self.values, self.n)
        return self.x_array

    @property
    def y(self):
        """The last iterate [x; multipliers of J; multipliers of G]. A valid y0."""
        if self.y_array is None:
            self.y_array = new_array(self.values + self.n, self.n + self.m, VECTOR)
        return self.y_array

    @property
    def status(self):
        """A Status: "solved", or why not."""
        return STATUSES[self.code]

    @property
    def residual(self):
        """The paper's |e(y)| at the last iterate."""
        return self.outcome.residual

    @property
    def iterations(self):
        """The number of 94LVI iterations."""
        return self.outcome.iterations

    @property
    def scalings(self):
        """How often scaled 94LVI fitted its coordinates. Each fit inverts J inv(W) J'."""
        return self.outcome.scalings

    @property
    def face_solves(self):
        """The number of face solves."""
        return self.outcome.face_solves

    def __repr__(self):
        return (
            f"Result(status='{self.status}', x={self.x!r}, residual={self.residual:.3g}, "
            f"iterations={self.iterations}, scalings={self.scalings}, face_solves={self.face_solves})"
        )

    def __reduce__(self):
        return Result, (), (self.x, self.y, self.code, self.outcome)

    def __setstate__(self, state):
        self.x_array, self.y_array, self.code, self.outcome = state


cdef class SolverCore(Block):
    cdef armqp_solver *core
    cdef armqp_options options
    cdef int n, m, equalities
    cdef bint busy, only_unique

    def __init__(self, options, only_unique=False):
        self.options, self.only_unique = options, only_unique

    cdef int require_idle(self) except -1:
        if self.busy:
            raise RuntimeError("this Solver is busy in another thread; give each thread its own")
        return 0

    cdef int resize(self, int n, int equalities, int m) except -1:
        cdef char *block = allocate(armqp_solver_size(n, m))
        free(self.block)
        self.block, self.n, self.m, self.equalities = block, n, m, equalities
        self.core = armqp_solver_in_zeroed(block, n, m, self.only_unique)
        return 0

    cdef inline armqp_status attempt(self, W, q, J, b, lb, ub, G, h, y0) except *:
        """ARMQP_BAD_INPUT also stands for input that only needs converting."""
        cdef armqp_problem p
        cdef const double *start
        cdef Py_ssize_t n = plain_length(W), equalities = plain_length(b), others = plain_length(h)
        cdef Py_ssize_t m = equalities + others
        memset(&p, 0, sizeof(p))
        p.W, p.equalities, p.inequalities = plain_data(W, n, n), equalities, others
        if not (
            p.W != NULL and 0 < n and n + m <= MAX_SIZE
            and take(&p.q, q, n, VECTOR) and take(&p.lb, lb, n, VECTOR) and take(&p.ub, ub, n, VECTOR)
            and take_rows(&p.J, &p.b, J, b, equalities, n) and take_rows(&p.G, &p.h, G, h, others, n)
            and take(&start, y0, n + m, VECTOR)
        ):
            return ARMQP_BAD_INPUT

        if self.busy:
            self.require_idle()
        if n != self.n or m != self.m or equalities != self.equalities:
            self.resize(n, equalities, m)
        cdef armqp_status status = armqp_solver_begin(self.core, &p, &self.options, start)
        if status == ARMQP_UNDECIDED and n + m <= BRIEF_SIZE:
            status = armqp_solver_try_briefly(self.core)
        if status == ARMQP_UNDECIDED:
            self.busy = True
            with nogil:
                if n + m > BRIEF_SIZE:
                    status = armqp_solver_try_briefly(self.core)
                if status == ARMQP_UNDECIDED:
                    status = armqp_solver_finish(self.core)
            self.busy = False
        return status

    cdef inline Result result(self, armqp_status status):
        cdef Result result = Result.__new__(Result)
        result.values = hold_values(result.inline_values, 2 * self.n + self.m)
        armqp_solver_answer(self.core, result.values, &result.outcome)
        result.code, result.n, result.m = status, self.n, self.m
        return result

    cdef inline Result run(self, W, q, J, b, lb, ub, G, h, y0):
        cdef armqp_status status = self.attempt(W, q, J, b, lb, ub, G, h, y0)
        if status == ARMQP_SOLVED:
            return self.result(status)
        return self.conclude(status, (W, q, J, b, lb, ub, G, h), y0)

    cdef Result conclude(self, armqp_status status, tuple arguments, y0):
        W = arguments[0]
        if status == ARMQP_BAD_INPUT:
            W, q, J, b, lb, ub, G, h = _problem.as_problem(*arguments)
            if y0 is not None:
                y0 = as_vector("y0", y0, len(q) + len(b) + len(h))
            status = self.attempt(W, q, J, b, lb, ub, G, h, y0)
            if status == ARMQP_BAD_INPUT:
                armqp_solver_reset(self.core)
                _problem.require_ordered(lb, ub)
        cdef Result result = self.result(status)
        if status != ARMQP_SOLVED:
            armqp_solver_reset(self.core)
        if status == ARMQP_BAD_INPUT or status == ARMQP_NOT_CONVEX:
            raise _problem.not_convex("W", W)
        return result

    def solve(self, W, q, J=None, b=None, lb=None, ub=None, G=None, h=None, y0=None):
        """Solve the QP as `armqp.solve` does, starting from the last answer, or from y0."""
        return self.run(W, q, J, b, lb, ub, G, h, y0)

    def multipliers(self):
        """@private After a solve that ended "solved": the cost, and y, z and z_box as qpsolvers has them."""
        if self.block == NULL:
            raise RuntimeError("nothing has been solved")
        rows, box = new_array(NULL, self.m, VECTOR), new_array(NULL, self.n, VECTOR)
        cost = armqp_solver_multipliers(self.core, data_of(rows, self.m, VECTOR), data_of(box, self.n, VECTOR))
        return cost, rows[:self.equalities], rows[self.equalities:], box

    def reset(self):
        """Forget the last answer, so that the next solve starts cold."""
        self.require_idle()
        if self.block != NULL:
            armqp_solver_reset(self.core)

    def __getstate__(self):
        cdef size_t size = 0
        self.require_idle()
        if self.block == NULL:
            return self.options, None
        cdef char *memory = armqp_solver_memory(self.core, &size)
        return self.options, (self.n, self.equalities, self.m, memory[:size])

    def __setstate__(self, state):
        cdef size_t size = 0
        cdef char *memory
        self.options, warm = state
        if warm is not None:
            self.resize(warm[0], warm[1], warm[2])
            memory = armqp_solver_memory(self.core, &size)
            memcpy(memory, <const char *>warm[3], min(size, <size_t>len(warm[3])))


cdef object DEFAULT_METHOD = "accelerated", DEFAULT_TOL = 1e-9
cdef armqp_options DEFAULT_OPTIONS = _problem.solver_options(DEFAULT_METHOD, DEFAULT_TOL, None, None)
# Work space left by the last small solve. Taking it is atomic under the GIL.
cdef SolverCore spare = None


def solve(
    W, q, J=None, b=None, lb=None, ub=None, G=None, h=None, y0=None,
    method="accelerated", tol=1e-9, max_iter=None, time_limit=None,
):
    """Minimise x'Wx/2 + q'x subject to Jx = b, Gx <= h and lb <= x <= ub.

    W is symmetric and positive semidefinite. J, b, G, h, lb and ub may be None or empty, and bounds
    may be infinite. y0 is a start, such as an earlier result's y.

    method="94lvi" is the paper's iteration, and stops at |e(y)| < tol. method="accelerated" solves
    on faces of the feasible set. method="94lvi-scaled" runs the paper's iteration in coordinates
    that suit it, and leaves to face solves what 100 iterations do not finish. For these two, tol is
    relative to the problem's scale. max_iter limits iterations plus face solves, and time_limit is
    in seconds.
    """
    global spare
    cdef armqp_options options = DEFAULT_OPTIONS
    if not (method is DEFAULT_METHOD and tol is DEFAULT_TOL and max_iter is None is time_limit):
        options = _problem.solver_options(method, tol, max_iter, time_limit)
    cdef SolverCore solver = spare
    spare = None
    if solver is None:
        solver = SolverCore.__new__(SolverCore)
    else:
        armqp_solver_reset(solver.core)
    solver.options = options
    result = solver.run(W, q, J, b, lb, ub, G, h, y0)
    if solver.n + solver.m <= 200:
        spare = solver
    return result
