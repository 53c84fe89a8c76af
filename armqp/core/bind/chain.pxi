def is_rigid(pose):
    return c_is_rigid(data_of(pose, 4, 4))


@cython.final
cdef class Chain:
    """The kinematics of an Arm's joints."""

    cdef chain core
    cdef chain_pose pose
    cdef char *block

    def __cinit__(self, int n, joints, tool):
        cdef arena memory = arena(NULL, 0)
        self.lay_out(&memory, n, len(joints))
        self.block = allocate(&memory)
        self.lay_out(&memory, n, len(joints))
        for i, (placement, prismatic, variable, multiplier, offset, _) in enumerate(joints):
            if not 0 <= variable < n:
                raise IndexError(variable)
            chain_set_joint(
                &self.core, i, data_of(placement, 4, 4), prismatic, variable, multiplier, offset
            )
        chain_set_tool(&self.core, data_of(tool, 4, 4))

    def __dealloc__(self):
        free(self.block)

    cdef void lay_out(self, arena *memory, int n, int joint_count) noexcept:
        chain_init(&self.core, memory, n, joint_count)
        chain_pose_init(&self.pose, memory, &self.core)

    cdef double *move_to(self, q, cnp.ndarray out) except NULL:
        """The caller makes `out` first, so that no other thread can run before it reads the pose."""
        cdef const double *angles = plain_data(q, self.core.n, VECTOR)
        if angles == NULL or not all_finite(angles, self.core.n):
            q = as_vector("q", q, self.core.n)
            angles = data_of(q, self.core.n, VECTOR)
        chain_forward(&self.core, angles, &self.pose)
        return <double *>cnp.PyArray_DATA(out)

    def fk(self, q):
        out = new_array(NULL, 4, 4)
        chain_tip(&self.pose, self.move_to(q, out))
        return out

    def jacobian(self, q):
        out = new_array(NULL, 6, self.core.n)
        chain_jacobian(&self.core, &self.pose, self.move_to(q, out), self.core.n)
        return out

    def skeleton(self, q):
        out = new_array(NULL, self.core.joint_count + 1, 3)
        chain_skeleton(&self.core, &self.pose, self.move_to(q, out))
        return out
