"""LeRobot's and ur_rtde's interfaces, on lagging servos and a simulated clock."""

import threading
from dataclasses import dataclass
from datetime import timedelta
from types import SimpleNamespace

import numpy as np


class Clock:
    """Stands in for `time`. The thread that made it moves it on, and the others keep in step."""

    def __init__(self):
        self.now, self.events = 0.0, []
        self._owner, self._older = threading.current_thread(), set(threading.enumerate())
        self._alarms, self._changed = {}, threading.Condition()

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        if seconds < 0:
            raise ValueError("sleep length must be non-negative")
        thread, until = threading.current_thread(), self.now + seconds
        with self._changed:
            if thread is not self._owner:
                self._alarms[thread] = until
                self._changed.notify_all()
                self._changed.wait_for(lambda: self.now >= until)
                return
            self._let_others_run()
            self.now = until
            self._let_others_run()
        assert self.now < 60, "the example does not end"
        while self.events and self.events[0][0] <= self.now:
            self.events.pop(0)[1]()

    def close(self):
        with self._changed:
            self.now = 1e9
            self._changed.notify_all()
        for thread in self._alarms:
            thread.join()

    def _let_others_run(self):
        while any(
            self._alarms.get(thread, 0) <= self.now
            for thread in set(threading.enumerate()) - self._older
        ):
            self._changed.notify_all()
            self._changed.wait(0.001)  # a thread that ends tells nobody


class Servos:
    """First-order lags that settle `sag` away from their goals."""

    def __init__(self, clock, q, lag, sag=0.0):
        self.clock, self.lag, self.sag, self.jammed = clock, lag, np.array(sag), False
        self._q, self._time = np.array(q, float), clock.now
        self.goal, self.speed = self._q - self.sag, 1.0  # the second is that of their own time
        self.times, self.goals, self.positions = [], [], []

    def read(self):
        if not self.jammed:
            share = 1 - np.exp(self.speed * (self._time - self.clock.now) / self.lag)
            self._q = self._q + share * (self.goal + self.sag - self._q)
        self._time = self.clock.now
        return self._q

    def write(self, goal):
        self.positions.append(self.read())
        self.goal = np.array(goal, float)
        self.times.append(self.clock.now), self.goals.append(self.goal)


def lerobot(servos):
    """The modules, and the state of the arm."""
    motors = ["shoulder_pan", "shoulder_lift", "elbow_flex", "wrist_flex", "wrist_roll"]
    state, count = SimpleNamespace(connected=False, torque=False), 360 / 4095

    @dataclass(kw_only=True)
    class SO101FollowerConfig:
        port: str
        id: str | None = None
        disable_torque_on_disconnect: bool = True
        use_degrees: bool = True

    class SO101Follower:
        def __init__(self, config):
            assert config.use_degrees
            self.config = config

        def __enter__(self):
            state.connected = state.torque = True
            return self

        def __exit__(self, *_):
            state.connected, state.torque = False, not self.config.disable_torque_on_disconnect

        def get_observation(self):
            assert state.connected
            servos.clock.sleep(0.002)
            degrees = np.rint(np.degrees(servos.read()) / count) * count
            return {"gripper.pos": 20.0} | {
                f"{motor}.pos": float(angle) for motor, angle in zip(motors, degrees, strict=True)
            }

        def send_action(self, action):
            assert state.connected and set(action) == {f"{motor}.pos" for motor in motors}
            degrees = np.array([action[f"{motor}.pos"] for motor in motors])
            assert np.all(abs(degrees) <= 180)
            servos.write(np.radians(np.floor(degrees / count) * count))
            return action

    follower = SimpleNamespace(SO101Follower=SO101Follower, SO101FollowerConfig=SO101FollowerConfig)
    packages = {"lerobot": SimpleNamespace(), "lerobot.robots": SimpleNamespace()}
    return packages | {"lerobot.robots.so_follower": follower}, state


def ur_rtde(servos):
    """The modules, and the state of the robot's program."""
    clock, state = servos.clock, SimpleNamespace(running=False, servoing=False, speed_at_stop=None)

    class RTDEReceiveInterface:
        def __init__(self, hostname, frequency=-1.0):
            pass

        def getActualQ(self):
            return servos.read().tolist()

        def getTargetQ(self):
            return servos.goal.tolist()

        def getSpeedScalingCombined(self):
            """The slider's fraction, times the scaling that the safety limits ask for."""
            return servos.speed

    class RTDEControlInterface:
        def __init__(self, hostname, frequency=-1.0):
            self.period, state.running = 1 / (500 if frequency < 0 else frequency), True

        def initPeriod(self):
            return timedelta(seconds=clock.now)

        def waitPeriod(self, start, /):
            # It counts from `start`, so each period is a little long.
            clock.sleep(max(start.total_seconds() + self.period - clock.now, 0) + 2e-5)

        def servoJ(self, q, speed, acceleration, time, lookahead_time, gain, /):
            if not (0 <= speed <= 3.14 and 0 <= acceleration <= 40):
                raise ValueError("speed or acceleration")
            if not (0.03 <= lookahead_time <= 0.2 and 100 <= gain <= 2000):
                raise ValueError("lookahead_time or gain")
            assert len(q) == 6 and time == self.period
            if state.running:
                servos.lag, state.servoing = lookahead_time, True
                servos.write(q)
            return state.running

        def servoStop(self, a=10.0):
            state.speed_at_stop = abs(servos.goal - servos.read()).max() / servos.lag
            state.servoing = False
            return state.running

        def stopScript(self):
            state.running = False

    return {
        "rtde_control": SimpleNamespace(RTDEControlInterface=RTDEControlInterface),
        "rtde_receive": SimpleNamespace(RTDEReceiveInterface=RTDEReceiveInterface),
    }, state
