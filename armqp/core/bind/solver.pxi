cdef tuple STATUSES = tuple(Status)
cdef Py_ssize_t MAX_SIZE = _problem.MAX_SIZE
# Up to this size, a face search takes less time than handing the GIL over.
cdef int BRIEF_SIZE = 48


@cython.final
@cython.no_gc
@cython.freelist(8)
cdef class Result:
    """The outcome of a solve."""

    cdef readonly double residual
    cdef readonly int64_t iterations, face_solves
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
        return STATUSES[self.code]

    def __repr__(self):
        return (
            f"Result(status='{self.status}', x={self.x!r}, residual={self.residual:.3g}, "
            f"iterations={self.iterations}, face_solves={self.face_solves})"
        )

    def __reduce__(self):
        state = self.x, self.y, self.code, self.residual, self.iterations, self.face_solves
        return Result, (), state

    def __setstate__(self, state):
        self.x_array, self.y_array, self.code, self.residual, self.iterations, self.face_solves = state


cdef inline Result result_of(const qp_solver *s, qp_status status):
    cdef Result result = Result.__new__(Result)
    result.values = hold_values(result.inline_values, 2 * s.n + s.m)
    qp_get_x(s, result.values)
    qp_get_y(s, result.values + s.n)
    result.code, result.n, result.m, result.residual = status, s.n, s.m, s.residual
    result.iterations, result.face_solves = s.work.iterations, s.work.face_solves
    return result


cdef tuple warm_state(const qp_solver *s):
    cdef int length = qp_start_length(s.n, s.max_rows)
    return new_array(s.start.y, QP_START_VECTORS, length), (<char *>s.face)[:length], s.start.warm


cdef restore_warm_state(qp_solver *s, tuple state):
    vectors, face, warm = state
    cdef int length = qp_start_length(s.n, s.max_rows)
    if len(face) == length:
        memcpy(s.start.y, data_of(vectors, QP_START_VECTORS, length), vectors.nbytes)
        memcpy(s.face, <const char *>face, length)
        s.start.warm = warm


cdef class SolverCore:
    cdef qp_solver core
    cdef qp_start start
    cdef qp_options options
    cdef char *block
    cdef bint busy, only_unique

    def __init__(self, options, only_unique=False):
        self.options, self.only_unique = options, only_unique

    def __dealloc__(self):
        free(self.block)

    cdef int require_idle(self) except -1:
        if self.busy:
            raise RuntimeError("this Solver is busy in another thread; give each thread its own")
        return 0

    cdef int resize(self, int n, int equalities, int m) except -1:
        cdef arena memory = arena(NULL, 0)
        free(self.block)
        self.block = NULL
        qp_init(&self.core, &memory, n, m, False)
        qp_start_init(&self.start, &memory, n, m)
        self.block = allocate(&memory)
        qp_init(&self.core, &memory, n, m, False)
        qp_start_init(&self.start, &memory, n, m)
        qp_use(&self.core, &self.start)
        self.core.equalities, self.core.only_unique = equalities, self.only_unique
        return 0

    cdef inline qp_status attempt(self, W, q, J, b, lb, ub, G, h, y0, double rounding) except *:
        """QP_BAD_INPUT also stands for input that only needs converting."""
        cdef qp_problem p
        cdef qp_solver *s = &self.core
        cdef const double *start
        cdef Py_ssize_t n = plain_length(W), equalities = plain_length(b), others = plain_length(h)
        cdef Py_ssize_t m = equalities + others
        p.W = plain_data(W, n, n)
        if not (
            p.W != NULL and 0 < n and n + m <= MAX_SIZE
            and take(&p.q, q, n, VECTOR) and take(&p.lb, lb, n, VECTOR) and take(&p.ub, ub, n, VECTOR)
            and take_rows(&p.J, &p.b, J, b, equalities, n) and take_rows(&p.G, &p.h, G, h, others, n)
            and take(&start, y0, n + m, VECTOR) and (start == NULL or all_finite(start, n + m))
        ):
            return QP_BAD_INPUT
        p.equalities, p.inequalities, p.eps, p.W_is_vector = equalities, others, NULL, False
        p.leeway = 0

        if self.busy:
            self.require_idle()
        if self.block == NULL or n != s.n or m != s.max_rows or equalities != s.equalities:
            self.resize(n, equalities, m)
        s.W.rounding = rounding
        cdef qp_status status = qp_begin(s, &p, &self.options)
        if status != QP_UNDECIDED:
            return status
        if start != NULL:
            qp_set_y(s, start)
        elif self.options.method == QP_PLAIN_94LVI:
            qp_vet_start(s)

        if n + m <= BRIEF_SIZE:
            status = qp_try_briefly(s)
        if status == QP_UNDECIDED:
            self.busy = True
            with nogil:
                if n + m > BRIEF_SIZE:
                    status = qp_try_briefly(s)
                if status == QP_UNDECIDED:
                    status = qp_finish(s)
            self.busy = False
        return status

    cdef inline Result run(self, W, q, J, b, lb, ub, G, h, y0):
        cdef qp_status status = self.attempt(W, q, J, b, lb, ub, G, h, y0, DOUBLE_ROUNDING)
        if status == QP_SOLVED:
            return result_of(&self.core, status)
        return self.conclude(status, (W, q, J, b, lb, ub, G, h), y0)

    cdef Result conclude(self, qp_status status, tuple arguments, y0):
        W = arguments[0]
        if status == QP_BAD_INPUT:
            rounding = _problem.rounding_of(W)
            W, q, J, b, lb, ub, G, h = _problem.as_problem(*arguments)
            if y0 is not None:
                y0 = as_vector("y0", y0, len(q) + len(b) + len(h))
            status = self.attempt(W, q, J, b, lb, ub, G, h, y0, rounding)
        cdef Result result = result_of(&self.core, status)
        if status != QP_SOLVED:
            qp_reset(&self.core)
        if status == QP_BAD_INPUT or status == QP_NOT_CONVEX:
            raise _problem.not_convex("W", W)
        return result

    def solve(self, W, q, J=None, b=None, lb=None, ub=None, G=None, h=None, y0=None):
        """Solve the QP as `armqp.solve` does, starting from the last answer, or from y0."""
        return self.run(W, q, J, b, lb, ub, G, h, y0)

    def _multipliers(self):
        """After a solve that ended "solved": the cost, and y, z and z_box as qpsolvers has them."""
        cdef qp_solver *s = &self.core
        if self.block == NULL:
            raise RuntimeError("nothing has been solved")
        rows, box = new_array(NULL, s.m, VECTOR), new_array(NULL, s.n, VECTOR)
        cost = qp_multipliers(s, data_of(rows, s.m, VECTOR), data_of(box, s.n, VECTOR))
        return cost, rows[:s.equalities], rows[s.equalities:], box

    def reset(self):
        """Forget the last answer, so that the next solve starts cold."""
        self.require_idle()
        if self.block != NULL:
            qp_reset(&self.core)

    def __getstate__(self):
        self.require_idle()
        cdef qp_solver *s = &self.core
        warm = (s.n, s.equalities, s.max_rows, warm_state(s)) if self.block != NULL else None
        return self.options, warm

    def __setstate__(self, state):
        self.options, warm = state
        if warm is not None:
            self.resize(warm[0], warm[1], warm[2])
            restore_warm_state(&self.core, warm[3])


cdef object DEFAULT_METHOD = "accelerated", DEFAULT_TOL = 1e-9
cdef qp_options DEFAULT_OPTIONS = _problem.solver_options(DEFAULT_METHOD, DEFAULT_TOL, None, None)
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
    cdef qp_options options = DEFAULT_OPTIONS
    if not (method is DEFAULT_METHOD and tol is DEFAULT_TOL and max_iter is None is time_limit):
        options = _problem.solver_options(method, tol, max_iter, time_limit)
    cdef SolverCore solver = spare
    spare = None
    if solver is None:
        solver = SolverCore.__new__(SolverCore)
    else:
        qp_reset(&solver.core)
    solver.options = options
    result = solver.run(W, q, J, b, lb, ub, G, h, y0)
    if solver.core.n + solver.core.m <= 200:
        spare = solver
    return result
