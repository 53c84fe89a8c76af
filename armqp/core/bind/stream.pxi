STREAM_SAMPLES = ARMQP_STREAM_SAMPLES
MAX_SOURCE_SPEED = ARMQP_MAX_SOURCE_SPEED
cdef double LATEST_TIME = _checks.LATEST_TIME


cdef class StreamCore(Block):
    """No call lets go of the GIL, so each is whole when another thread sees it.

    A subclass supplies `_push_converted`, for what cannot go straight in, and `_as_pushed`, which
    puts poses and twists into the form of the first sample.
    """

    cdef armqp_stream *core
    cdef int tasks
    cdef bint takes_one_pose, has_samples

    def _configure(
        self, int tasks, double rate, double delay, double smoothing, double speed, bint takes_one_pose
    ):
        cdef armqp_stream_settings settings = [tasks, rate, delay, smoothing]
        cdef size_t size = armqp_stream_size(&settings)
        if size == 0:
            raise InputError("a stream has at most 256 tasks, and a rate from 1e-6 to 1e9 Hz")
        cdef char *block = allocate(size)
        free(self.block)
        self.block, self.core = block, armqp_stream_init(block, &settings)
        self.tasks, self.takes_one_pose = tasks, takes_one_pose
        if not armqp_stream_set_max_source_speed(self.core, speed):
            raise InputError(f"max_source_speed must be at least 1e-6 m/s, not {speed}")

    cdef inline armqp_stream *ready(self) except NULL:
        if self.block == NULL:
            raise RuntimeError("Stream.__init__ has not run")
        return self.core

    def push(self, target, time):
        """Add a sample: the target, as `step` takes it, and the time in seconds at which it holds.

        The time may lie ahead. With an array of times, `target` has one for each, and this chunk
        replaces all from its first time on.
        """
        cdef const double *pose = plain_data(target, 4, 4)
        cdef double stamp
        if self.takes_one_pose and pose != NULL and isinstance(time, float):
            stamp = time
            if armqp_stream_push(self.core, pose, &stamp, 1):
                self.has_samples = True
                return
        self._push_converted(target, time)

    def _push(self, poses, times):
        cdef int count = len(times)
        cdef bint taken = armqp_stream_push(
            self.ready(), data_of(poses, count, 16 * self.tasks), data_of(times, count, VECTOR), count
        )
        self.has_samples |= taken
        return taken

    def at(self, now):
        """The target and its twist at this time, for `step`. Before the first sample it raises."""
        cdef double time = now if isinstance(now, float) else as_time("now", now)
        cdef int tasks = self.tasks
        cdef cnp.ndarray poses = new_array(NULL, 4 * tasks, 4), twists = new_array(NULL, 6 * tasks, VECTOR)
        # Making the arrays can run other threads, and one may have pushed the first sample.
        if tasks != self.tasks:
            return self.at(now)
        cdef bint as_it_is = self.takes_one_pose
        if not armqp_stream_at(
            self.ready(), time, <double *>cnp.PyArray_DATA(poses), <double *>cnp.PyArray_DATA(twists)
        ):
            as_time("now", now)
            if self.has_samples:
                raise InputError(f"now is {now}, over an hour before every sample. Use one clock for both")
            raise InputError("the stream has no target yet. Until then, its age is infinite")
        return (poses, twists) if as_it_is else self._as_pushed(poses, twists)

    def age(self, now):
        """Seconds since the newest sample's time: negative while a plan lies ahead, infinite if
        there is none. Stop the arm when this grows too large. A time that lies ahead and is no
        part of a plan counts from its arrival."""
        cdef double time = now if isinstance(now, float) and fabs(now) <= LATEST_TIME else as_time("now", now)
        return armqp_stream_age(self.ready(), time)

    def clear(self):
        """Forget every sample, as when the source or its clock starts anew."""
        armqp_stream_clear(self.ready())
        self.has_samples = False

    @property
    def delay(self):
        """The seconds by which the target trails the samples' times. It grows by itself while
        samples arrive too late for the one that was set."""
        return armqp_stream_delay(self.ready())
