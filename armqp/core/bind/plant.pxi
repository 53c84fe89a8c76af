@cython.final
cdef class Plant:
    """A simulated arm. `state` holds its position, its velocity and the delayed commands.
    `flaws` holds each joint's sag, dead band and resolution."""

    cdef armqp_plant core
    cdef readonly object state
    cdef object flaws
    cdef int n

    def __cinit__(self, state, flaws, double lag, double wrap_from):
        rows, self.n = state.shape
        if rows < 2:
            raise IndexError(rows)
        self.state, self.flaws = state, flaws
        self.core.sag = data_of(flaws, 3, self.n)
        self.core.dead_band, self.core.resolution = self.core.sag + self.n, self.core.sag + 2 * self.n
        self.core.q = data_of(state, rows, self.n)
        self.core.velocity, self.core.queue = self.core.q + self.n, self.core.q + 2 * self.n
        self.core.delay, self.core.lag, self.core.wrap_from = rows - 2, lag, wrap_from
        self.restart_clock()

    def restart_clock(self, tick=0):
        self.core.clock, self.core.scale, self.core.lost = tick, 1, 0

    @property
    def clock(self):
        """The reference's time in ticks; infinite once its last tick has run."""
        return self.core.clock

    def run(self, ControllerCore driver not None, samples, aims, double early, first, end, const int[::1] modes, extras, noise, lengths, log):
        """Fill rows of `log`, and return how many. `extras` is (linear, G, h), each checked or None."""
        cdef armqp_reference path
        cdef int64_t ticks = len(log)
        cdef armqp_controller *controller = driver.ready()
        if driver.n != self.n or first > self.core.clock or len(modes) != driver.tasks:
            raise IndexError(first)
        cdef int width = armqp_sample_size(controller)
        path.samples = data_of(samples, len(samples), self.n if modes[0] == FOLLOW_JOINTS else width)
        path.early, path.count = early, len(samples) - int(np.ceil(early))
        path.aims = NULL if aims is None else data_of(aims, path.count, width)
        path.modes, path.first, path.end = &modes[0], first, end
        cdef armqp_input given
        memset(&given, 0, sizeof(given))
        linear, G, h = extras
        if not driver.take_extras(&given, linear, G, h):
            raise TypeError("extras must come from Controller.convert")
        cdef double *errors = NULL if noise is None else data_of(noise, ticks, self.n)
        cdef double *seconds = NULL if lengths is None else data_of(lengths, ticks, VECTOR)
        cdef size_t numbers = (2 + driver.position_drive) * self.n + 3 * driver.has_base
        cdef double *rows = <double *>rows_of(
            log, ticks, sizeof(armqp_log_tick) + sizeof(armqp_log_task) * driver.tasks + sizeof(double) * numbers
        )
        with nogil:
            ticks = armqp_rollout(controller, &self.core, &path, &given, errors, seconds, rows, ticks)
        return ticks
