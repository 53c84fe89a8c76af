cdef tuple COMMAND_STATUSES = tuple(CommandStatus)


@cython.final
@cython.no_gc
@cython.freelist(8)
cdef class Command:
    """One tick's joint velocities or set-point, and how well it serves the task."""

    cdef armqp_report report
    cdef int n, tasks
    cdef bint has_q, has_base
    cdef double base[3]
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
    def base_twist(self):
        """A mobile base's command in its own axes: forward, to the left, and its spin. Else None."""
        return new_array(self.base, 3, VECTOR) if self.has_base else None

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
        """The norm of the error for each task. Zero without a target, for rows, and while it is off."""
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
        """Metres between the nearest two shapes, at q, or at a set-point if that is less."""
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
        return Command, (), (self.qd, values, self.report, self.names, self.q, self.base_twist)

    def __setstate__(self, state):
        self.qd_array, values, self.report, self.names, self.q_array, base = state
        self.has_base = base is not None
        if self.has_base:
            self.base = base
        self.has_q = self.q_array is not None
        self.n, self.tasks = len(self.qd_array), (len(values) - len(self.qd_array)) // 2
        self.values = hold_values(self.inline_values, len(values))
        memcpy(self.values, data_of(values, len(values), VECTOR), values.nbytes)
