@cython.final
cdef class RouteCore:
    """A planner's questions. The controller must be a private one, which is never changed.

    A state is a list of the free joints' positions, each over its unit.
    """

    cdef armqp_route *core
    cdef char *block
    cdef ControllerCore controller
    cdef int n, count
    cdef double *powers
    cdef double *columns  # a free joint's number and its unit, in turn
    cdef object arrays
    cdef readonly Py_ssize_t edges

    def __cinit__(self, ControllerCore controller not None, start, free_joints, units):
        cdef int n = controller.n
        if not all(0 <= j < n for j in free_joints):
            raise IndexError(free_joints)
        self.n, self.count, self.controller = n, len(free_joints), controller
        self.arrays = np.vstack([start, np.zeros((3, n))]), np.ascontiguousarray(np.c_[free_joints, units], float)
        self.powers, self.columns = data_of(self.arrays[0], 4, n), data_of(self.arrays[1], self.count, 2)
        self.block = allocate(armqp_route_size(controller.ready()))
        self.core = armqp_route_init(self.block, controller.core, self.powers)

    def __dealloc__(self):
        free(self.block)

    cdef int take(self, list state, double *q) except -1:
        cdef int i
        if len(state) != self.count:
            raise IndexError(len(state))
        for i in range(self.count):
            q[<int>self.columns[2 * i]] = <double>state[i] * self.columns[2 * i + 1]
        return 0

    def state_is_clear(self, list state):
        self.take(state, self.powers)
        return armqp_route_posture_is_clear(self.core, self.powers)

    def edge_is_clear(self, list first, list last):
        cdef int i, j
        self.take(first, self.powers)
        self.take(last, self.powers + self.n)
        for i in range(self.count):
            j = <int>self.columns[2 * i]
            self.powers[self.n + j] -= self.powers[j]
        self.edges += 1
        return armqp_route_piece_is_clear(self.core, self.powers, True)

    def pieces_are_clear(self, powers):
        """Each is four rows of n: a cubic in a time from 0 to 1, with the constant first."""
        cdef Py_ssize_t i, count = len(powers)
        flat = np.ascontiguousarray(powers).reshape(count, 4 * self.n)
        cdef double *data = data_of(flat, count, 4 * self.n)
        for i in range(count):
            if not armqp_route_piece_is_clear(self.core, data + 4 * self.n * i, False):
                return False
        return True

    def first_blocked(self, powers, times):
        """As `pieces_are_clear`, among obstacles that move: piece i lasts from times[i] to
        times[i + 1]. Gives the first one that is not clear, or None."""
        cdef Py_ssize_t i, count = len(powers)
        flat = np.ascontiguousarray(powers).reshape(count, 4 * self.n)
        cdef double *data = data_of(flat, count, 4 * self.n)
        cdef double *time = data_of(times, count + 1, VECTOR)
        for i in range(count):
            armqp_route_set_time(self.core, time[i], time[i + 1] - time[i])
            if not armqp_route_piece_is_clear(self.core, data + 4 * self.n * i, False):
                return i
        return None

    def keep_room(self, goal, double room):
        armqp_route_keep_room(self.core, data_of(goal, self.n, VECTOR), room)

    def intruder(self, q, double share):
        """The names, clearance and margin of the pair that is furthest inside this share of its
        margin, or None."""
        cdef int shapes[2]
        cdef double margin = 0
        cdef double clearance = armqp_route_intruder(self.core, data_of(q, self.n, VECTOR), share, &margin, shapes)
        if not isfinite(clearance):
            return None
        return (self.controller.names[shapes[0]], self.controller.names[shapes[1]]), clearance, margin

    def intruder_at(self, q, double time):
        """At this time of the obstacles, and within twice the margin."""
        armqp_route_set_time(self.core, time, 0)
        return self.intruder(q, 2)

    def paces(self, q, ways, least):
        """For each row: the seconds that the controller needs for that step of the joints, and
        the steps after which that should be asked again."""
        cdef Py_ssize_t i, count = len(q)
        paces, strides = np.array(least, float), np.empty(count)
        cdef double *at = data_of(q, count, self.n)
        cdef double *way = data_of(ways, count, self.n)
        cdef double *pace = data_of(paces, count, VECTOR)
        cdef double *stride = data_of(strides, count, VECTOR)
        for i in range(count):
            pace[i] = armqp_route_pace(self.core, at + i * self.n, way + i * self.n, pace[i], stride + i)
        return paces, strides
