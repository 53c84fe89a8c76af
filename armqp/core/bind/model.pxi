def is_rigid(pose):
    return armqp_is_rigid(data_of(pose, 4, 4))


cdef armqp_capsule *two_shapes(table, corners, int bodies) except NULL:
    two = <armqp_capsule *>rows_of(table, 2, sizeof(armqp_capsule))
    for i in range(4):
        if not (0 <= two[i // 2].corners <= 256 and -1 <= two[i // 2].body[i % 2] < bodies):
            raise IndexError(i // 2)
    data_of(corners, <int>(two[0].corners + two[1].corners), 3)
    return two


def shape_distances(table, corners, poses):
    """`table` has two rows, each an armqp_capsule. `poses` has those of Model.bodies, stacked."""
    count, bodies = poses.shape[:2]
    out, flat = np.empty(count), np.ascontiguousarray(poses).reshape(count, 16 * bodies)
    armqp_shape_distances(
        two_shapes(table, corners, bodies - 1), data_of(corners, len(corners), 3),
        data_of(flat, count, 16 * bodies), bodies, count, data_of(out, count, VECTOR),
    )
    return out


def hull_distances(first, second, poses):
    """Between the hulls of two sets of points, with the second at each pose, a row of 16. Zero where
    they meet."""
    cdef armqp_capsule two[2]
    memset(two, 0, sizeof(two))
    two[0].body[0] = two[0].body[1] = -1
    two[0].corners, two[1].corners = len(first), len(second)
    table = new_array(<double *>two, 2, sizeof(armqp_capsule) // sizeof(double))
    bodies = np.stack(np.broadcast_arrays(np.reshape(poses, (-1, 4, 4)), np.eye(4)), axis=1)
    return shape_distances(table, np.vstack([first, second]), bodies).clip(0)


@cython.final
cdef class Model(Block):
    """The kinematics of an Arm's joints. A frame is a body, or -1 for the base, and a pose on it."""

    cdef armqp_model *core
    cdef int n, joint_count

    def __cinit__(self, int n, joints):
        """A row of `joints` is an armqp_joint."""
        cdef int i
        table = <armqp_joint *>rows_of(joints, len(joints), sizeof(armqp_joint))
        for i in range(len(joints)):
            if not (0 <= table[i].variable < n and -1 <= table[i].parent < i):
                raise IndexError(i)
        self.n, self.joint_count = n, len(joints)
        self.block = allocate(armqp_model_size(len(joints)))
        self.core = armqp_model_init(self.block, n, table, len(joints))

    cdef double *place(self, q, int body, cnp.ndarray out) except NULL:
        """The caller makes `out` first, so that no other thread can run before it reads the pose."""
        if not -1 <= body < self.joint_count:
            raise IndexError(body)
        cdef const double *angles = plain_data(q, self.n, VECTOR)
        if angles == NULL or not armqp_model_place(self.core, angles):
            q = as_vector("q", q, self.n)
            armqp_model_place(self.core, data_of(q, self.n, VECTOR))
        return <double *>cnp.PyArray_DATA(out)

    def pose(self, q, int body, offset):
        out = new_array(NULL, 4, 4)
        armqp_model_pose(self.core, body, data_of(offset, 4, 4), self.place(q, body, out))
        return out

    def jacobian(self, q, int body, offset):
        out = new_array(NULL, 6, self.n)
        armqp_model_jacobian(self.core, body, data_of(offset, 4, 4), self.place(q, body, out))
        return out

    def bodies(self, q):
        """The pose of each body, and last that of the base, so that -1 finds it."""
        cdef int i
        identity, out = np.eye(4), np.empty((self.joint_count + 1, 4, 4))
        cdef double *offset = data_of(identity, 4, 4)
        cdef double *poses = self.place(q, -1, out)
        for i in range(self.joint_count + 1):
            armqp_model_pose(self.core, i if i < self.joint_count else -1, offset, poses + 16 * i)
        return out

    def stay_apart(self, table, corners, low, high, double floor, int evaluations):
        """Whether the two shapes are proved more than `floor` apart over that range of q."""
        return armqp_shapes_stay_apart(
            self.core, two_shapes(table, corners, self.joint_count), data_of(corners, len(corners), 3),
            data_of(low, self.n, VECTOR), data_of(high, self.n, VECTOR), floor, evaluations,
        )
