@cython.final
cdef class RouteCore(Block):
    """A planner's questions. The controller must be a private one, which is never changed.

    A state is a list of the free joints' positions, each over its unit.
    """

    cdef armqp_route *core
    cdef ControllerCore controller
    cdef int n, count
    cdef double *coefficients
    cdef double *columns  # a free joint's number and its unit, in turn
    cdef object arrays
    cdef readonly Py_ssize_t edges

    def __cinit__(self, ControllerCore controller not None, start, free_joints, units):
        cdef int n = controller.n
        if not all(0 <= j < n for j in free_joints):
            raise IndexError(free_joints)
        self.n, self.count, self.controller = n, len(free_joints), controller
        self.arrays = np.vstack([start, np.zeros((3, n))]), np.ascontiguousarray(np.c_[free_joints, units], float)
        self.coefficients, self.columns = data_of(self.arrays[0], 4, n), data_of(self.arrays[1], self.count, 2)
        self.block = allocate(armqp_route_size(controller.ready()))
        self.core = armqp_route_init(self.block, controller.core, self.coefficients)

    cdef int take(self, list state, double *q) except -1:
        cdef int i
        if len(state) != self.count:
            raise IndexError(len(state))
        for i in range(self.count):
            q[<int>self.columns[2 * i]] = <double>state[i] * self.columns[2 * i + 1]
        return 0

    def state_is_clear(self, list state):
        self.take(state, self.coefficients)
        return armqp_route_posture_is_clear(self.core, self.coefficients)

    def edge_is_clear(self, list first, list last):
        cdef int i, j
        self.take(first, self.coefficients)
        self.take(last, self.coefficients + self.n)
        for i in range(self.count):
            j = <int>self.columns[2 * i]
            self.coefficients[self.n + j] -= self.coefficients[j]
        self.edges += 1
        return armqp_route_piece_is_clear(self.core, self.coefficients, True)

    def first_blocked(self, coefficients, times=None):
        """The first piece that is not clear, or None. Each is four rows of n: a cubic in a time from
        0 to 1, with the constant first. Obstacles move on from times[i] to times[i + 1] in piece i."""
        cdef Py_ssize_t i, count = len(coefficients)
        flat = np.ascontiguousarray(coefficients).reshape(count, 4 * self.n)
        cdef double *data = data_of(flat, count, 4 * self.n)
        cdef double *time = NULL if times is None else data_of(times, count + 1, VECTOR)
        for i in range(count):
            if time != NULL:
                armqp_route_set_time(self.core, time[i], time[i + 1] - time[i])
            if not armqp_route_piece_is_clear(self.core, data + 4 * self.n * i, False):
                return i
        return None

    def require_clearance(self, goal, double extra):
        armqp_route_require_clearance(self.core, data_of(goal, self.n, VECTOR), extra)

    def worst_pair(self, q, double share):
        """The names, clearance and margin of the pair that is furthest inside this share of its
        margin, or None."""
        cdef int shapes[2]
        cdef double margin = 0
        cdef double clearance = armqp_route_worst_pair(self.core, data_of(q, self.n, VECTOR), share, &margin, shapes)
        if not isfinite(clearance):
            return None
        return (self.controller.names[shapes[0]], self.controller.names[shapes[1]]), clearance, margin

    def worst_pair_at(self, q, double time):
        """At this time of the obstacles, and within twice the margin."""
        armqp_route_set_time(self.core, time, 0)
        return self.worst_pair(q, 2)

    def inverse_speeds(self, q, tangents, least):
        """For each row: the least dt/ds that the controller can follow, and for how much of s that holds."""
        cdef Py_ssize_t i, count = len(q)
        inverse_speeds, valid_for = np.array(least, float), np.empty(count)
        cdef double *at = data_of(q, count, self.n)
        cdef double *tangent = data_of(tangents, count, self.n)
        cdef double *found = data_of(inverse_speeds, count, VECTOR)
        cdef double *valid = data_of(valid_for, count, VECTOR)
        for i in range(count):
            found[i] = armqp_route_inverse_speed(self.core, at + i * self.n, tangent + i * self.n, found[i], valid + i)
        return inverse_speeds, valid_for
