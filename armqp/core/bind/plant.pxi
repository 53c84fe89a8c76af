@cython.final
cdef class Plant:
    """A simulated arm. `state` holds its position, its velocity and the delayed commands."""

    cdef armqp_plant core
    cdef readonly object state
    cdef int n

    def __cinit__(self, state, double lag):
        rows, self.n = state.shape
        if rows < 2:
            raise IndexError(rows)
        self.state = state
        self.core.q = data_of(state, rows, self.n)
        self.core.velocity, self.core.queue = self.core.q + self.n, self.core.q + 2 * self.n
        self.core.delay, self.core.lag = rows - 2, lag
        self.restart_clock()

    def restart_clock(self):
        self.core.clock, self.core.scale = 0, 1

    @property
    def clock(self):
        """The reference's time in ticks; infinite once its last tick has run."""
        return self.core.clock

    def run(self, ControllerCore driver not None, samples, first, end, int mode, extras, noise, log):
        """Fill rows of `log`, and return how many. `extras` is (linear, G, h), each checked or None."""
        cdef armqp_reference path
        cdef int64_t ticks = len(log)
        cdef armqp_controller *controller = driver.ready()
        if driver.n != self.n or first > self.core.clock:
            raise IndexError(first)
        path.samples = data_of(samples, len(samples), self.n if mode == FOLLOW_JOINTS else 16)
        path.mode, path.first, path.count, path.end = mode, first, len(samples), end
        cdef tick_input given
        memset(&given, 0, sizeof(given))
        linear, G, h = extras
        if not driver.take_extras(&given, linear, G, h):
            raise TypeError("extras must come from Controller._convert")
        cdef double *errors = NULL if noise is None else data_of(noise, ticks, self.n)
        cdef double *rows = data_of(log, ticks, LOG_JOINTS + 2 * self.n)
        with nogil:
            ticks = armqp_rollout(controller, &self.core, &path, &given, errors, rows, ticks)
        return ticks
