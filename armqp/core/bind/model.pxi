def is_rigid(pose):
    return armqp_is_rigid(data_of(pose, 4, 4))


def hull_distances(first, second, poses):
    """`poses` has a row of 16 for each."""
    if not (0 < len(first) <= 256 and 0 < len(second) <= 256):
        raise IndexError("a hull has 1 to 256 corners")
    out = np.empty(len(poses))
    armqp_hull_distances(
        data_of(first, len(first), 3), len(first), data_of(second, len(second), 3), len(second),
        data_of(poses, len(poses), 16), len(poses), data_of(out, len(poses), VECTOR),
    )
    return out


@cython.final
cdef class Model:
    """The kinematics of an Arm's joints. A frame is a body, or -1 for the base, and a pose on it."""

    cdef armqp_model *core
    cdef char *block
    cdef int n, joint_count

    def __cinit__(self, int n, joints):
        """A row of `joints` is an armqp_joint."""
        for i, (parent, _, variable) in enumerate(joints[:, :3]):
            if not (0 <= variable < n and -1 <= parent < i):
                raise IndexError(i)
        self.n, self.joint_count = n, len(joints)
        self.block = allocate(armqp_model_size(len(joints)))
        table = <armqp_joint *>table_of(joints, sizeof(armqp_joint))
        self.core = armqp_model_init(self.block, n, table, len(joints))

    def __dealloc__(self):
        free(self.block)

    cdef int require_body(self, int body) except -1:
        if not -1 <= body < self.joint_count:
            raise IndexError(body)
        return 0

    cdef double *place(self, q, cnp.ndarray out) except NULL:
        """The caller makes `out` first, so that no other thread can run before it reads the pose."""
        cdef const double *angles = plain_data(q, self.n, VECTOR)
        if angles == NULL or not armqp_model_place(self.core, angles):
            q = as_vector("q", q, self.n)
            armqp_model_place(self.core, data_of(q, self.n, VECTOR))
        return <double *>cnp.PyArray_DATA(out)

    def pose(self, q, int body, offset):
        out = new_array(NULL, 4, 4)
        self.require_body(body)
        armqp_model_pose(self.core, body, data_of(offset, 4, 4), self.place(q, out))
        return out

    def jacobian(self, q, int body, offset):
        out = new_array(NULL, 6, self.n)
        self.require_body(body)
        armqp_model_jacobian(self.core, body, data_of(offset, 4, 4), self.place(q, out))
        return out

    def bodies(self, q):
        """The pose of each body, and last that of the base, so that -1 finds it."""
        cdef int i
        identity, out = np.eye(4), np.empty((self.joint_count + 1, 4, 4))
        cdef double *offset = data_of(identity, 4, 4)
        cdef double *poses = self.place(q, out)
        for i in range(self.joint_count + 1):
            armqp_model_pose(self.core, i if i < self.joint_count else -1, offset, poses + 16 * i)
        return out
