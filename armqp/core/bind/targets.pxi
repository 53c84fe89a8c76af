cdef extern from *:
    """
    /* Zeros if `from` is NULL. For a few numbers, a call to memcpy costs more than the copying. */
    static inline void copy_numbers(double *restrict to, const double *restrict from, int count) {
        int i = 0;
        for (; i + 2 <= count; i += 2) {
            double pair[2] = {0, 0};
            if (from) memcpy(pair, from + i, sizeof pair);
            memcpy(to + i, pair, sizeof pair);
            __asm__("" ::: "memory"); /* or the compiler would make that call */
        }
        if (i < count) to[i] = from ? from[i] : 0;
    }

    static inline void set_point_pose(double *pose, const double *p) {
        memcpy(pose, (double[]){1, 0, 0, p[0], 0, 1, 0, p[1], 0, 0, 1, p[2], 0, 0, 0, 1}, 16 * sizeof *p);
    }
    """
    void copy_numbers(double *to, const double *source, int count) noexcept
    void set_point_pose(double *pose, const double *point) noexcept


@cython.final
@cython.no_gc
cdef class Targets(Block):
    """Takes a tick's targets and twists, as far as they are in the core's layout.

    They are stacked, or in a list with one for each task, or for a single task as they are.
    """

    cdef armqp_task_info *tasks
    cdef int *forms
    cdef int count, n
    cdef bint only_poses, only_links, has_rows
    cdef double *targets
    cdef double *twists

    cdef inline bint take(self, armqp_input *given, target, twist) noexcept:
        if self.count == 1 and self.only_poses:
            if take(&given.targets, target, 4, 4) and take(&given.twists, twist, 6, VECTOR):
                return True
        return self.take_each(given, target, twist)

    cdef bint take_each(self, armqp_input *given, target, twist) noexcept:
        cdef int i
        cdef bint jog = target is None
        given.targets = given.twists = NULL
        if self.only_links:
            given.targets = stacked_data(target, self.count, 4, 4)
        if self.only_poses or self.only_links and not jog:
            given.twists = stacked_data(twist, self.count, 6, VECTOR)
        if given.twists == NULL and (twist is not None or self.has_rows):
            given.twists = self.twists
            for i in range(self.count):
                if self.tasks[i].enabled and not self.take_twist(self.tasks + i, self.entry(twist, i), jog):
                    return False
        if given.targets == NULL and not jog:
            given.targets = self.targets
            for i in range(self.count):
                if self.tasks[i].enabled and not self.take_target(self.tasks + i, self.entry(target, i)):
                    return False
        return True

    cdef inline PyObject *entry(self, value, int task) noexcept:
        """NULL if the value is no list of the right length."""
        if type(value) is list:
            return PyList_GET_ITEM(value, task) if len(<list>value) == self.count else NULL
        return <PyObject *>value if self.count == 1 or value is None else NULL

    cdef inline bint take_target(self, const armqp_task_info *task, PyObject *value) noexcept:
        cdef double *place = self.targets + task.first_target
        cdef const double *point
        cdef int form = self.forms[task - self.tasks]
        if value == NULL:
            return False
        if form == MATRIX_INPUT:
            return self.take_rows(task, <object>value)
        if form == VECTOR_INPUT:
            return copied(place, <object>value, task.target_size, VECTOR)
        point = plain_data(<object>value, 3, VECTOR) if form == POINT_INPUT else NULL
        if point == NULL:
            return copied(place, <object>value, 4, 4)
        set_point_pose(place, point)
        return True

    cdef inline bint take_twist(self, const armqp_task_info *task, PyObject *value, bint jog) noexcept:
        cdef double *place = self.twists + task.first_twist
        cdef int form = self.forms[task - self.tasks]
        if value == NULL:
            return False
        if form == MATRIX_INPUT:
            return self.take_rows(task, <object>value) if jog else <object>value is None
        if form == POINT_INPUT:
            if copied(place, <object>value, 3, VECTOR):
                place[3] = place[4] = place[5] = 0
                return True
            if jog:
                return False
        if <object>value is None:
            copy_numbers(place, NULL, task.twist_size)
            return True
        return copied(place, <object>value, task.twist_size, VECTOR)

    cdef inline bint take_rows(self, const armqp_task_info *task, value) noexcept:
        cdef int rows = task.twist_size // (self.n + 1)
        cdef double *place = self.twists + task.first_twist
        return (
            type(value) is tuple and len(<tuple>value) == 2
            and copied(place, <object>PyTuple_GET_ITEM(value, 0), rows, self.n)
            and copied(place + rows * self.n, <object>PyTuple_GET_ITEM(value, 1), rows, VECTOR)
        )


cdef inline bint copied(double *place, value, int rows, int columns) noexcept:
    cdef const double *data = plain_data(value, rows, columns)
    if data != NULL:
        copy_numbers(place, data, rows * max(columns, 1))
    return data != NULL


cdef Targets targets_for(const armqp_controller *core, int count, int n):
    cdef Targets made = Targets.__new__(Targets)
    cdef armqp_task_info last
    armqp_controller_task(core, count - 1, &last)
    cdef int targets = last.first_target + last.target_size, twists = last.first_twist + last.twist_size
    made.block = allocate(sizeof(double) * (targets + twists) + (sizeof(last) + sizeof(int)) * count)
    made.targets, made.twists = <double *>made.block, <double *>made.block + targets
    made.tasks = <armqp_task_info *>(made.twists + twists)
    made.forms = <int *>(made.tasks + count)
    made.count, made.n, made.only_poses, made.only_links = count, n, True, True
    for i in range(count):
        armqp_controller_task(core, i, made.tasks + <int>i)
        made.forms[i] = form = armqp_controller_input_form(core, i)
        made.only_poses &= form == POSE_INPUT
        made.only_links &= form in (POSE_INPUT, POINT_INPUT)
        made.has_rows |= form == MATRIX_INPUT
    return made
