"""Finding settings with which a failed run passes, by running it again with each."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from armqp._errors import InputError
from armqp.runs._log import Log, log_from_core
from armqp.runs.verdict._causes import Cause, Diagnosis
from armqp.runs.verdict._diagnosis import diagnose
from armqp.runs.verdict._failures import Failure, first_failure
from armqp.runs.verdict._remedies import Remedies, Settings
from armqp.sim._loop import run_scenario
from armqp.sim._resolved import ResolvedScenario
from armqp.sim._variants import variant

# All the trials together get this many ticks, or this many times the run's own if that is more.
# Counting ticks instead of seconds gives the same advice on every machine.
TICKS, TICKS_WITH_SHAPES, RUNS = 1_000_000, 200_000, 4
MOST_STEPS = 4
# These change nothing while the speed is "fastest".
TIMING_KEYS = {"path.duration", "controller.slow_down"}
DANGERS = ("limit", "contact")
# These may take several settings together, such as a start, a plane and a size.
COMPOUND = (Cause.OUT_OF_REACH, Cause.BAD_START, Cause.SERVOS)


@dataclass(frozen=True)
class Trial:
    """A run with these settings, and what failed in it."""

    settings: Settings
    scenario: ResolvedScenario
    log: Log
    failure: Failure | None

    @cached_property
    def why(self) -> Diagnosis:
        assert self.failure
        return diagnose(self.scenario, self.log, self.failure)


def try_out(scenario: ResolvedScenario, settings: Settings, most_ticks: float) -> Trial | None:
    """None if the settings are refused, or the run would be too long."""
    try:
        scenario = variant(scenario, settings)
        if scenario.duration / scenario.dt > most_ticks:
            return None
        log = log_from_core(run_scenario(scenario, until_it_misses=True), scenario)
    except InputError:
        return None
    return Trial(settings, scenario, log, first_failure(scenario, log))


def find_advice(given: ResolvedScenario, failed: Trial) -> Trial | None:
    """A trial that passes, or else one that fails in a way worth telling. A run can fail for
    several causes, one behind the other. The settings then add up."""
    assert failed.failure
    ticks = TICKS_WITH_SHAPES if np.isfinite(failed.log.values["clearance"][0]) else TICKS
    search = _Search(given, max(ticks, RUNS * len(failed.log.t)))
    trial, steps, partial = failed, list[Settings](), None
    for _ in range(MOST_STEPS):
        if (step := search.step(trial)) is None:
            break
        remedy, trial = step
        steps.append(remedy)
        if trial.failure is None:
            return replace(trial, settings=search.pruned(steps))
        # A crossing or a contact is worth preventing, even if the run then fails more gently.
        # And a user should not be sent to slow down a path that fails at any speed.
        is_safer = failed.failure.kind in DANGERS and trial.failure.kind not in DANGERS
        if is_safer or failed.why.cause == Cause.TOO_FAST:
            partial = partial or trial
    return partial


class _Search:
    def __init__(self, scenario: ResolvedScenario, ticks: int) -> None:
        self.given, self.ticks_left = scenario, ticks

    def step(self, last: Trial) -> tuple[Settings, Trial] | None:
        """The first remedy that passes. Failing that, the likeliest, if it changes what fails."""
        assert last.failure
        changed, why = [], last.why
        for remedy in Remedies(last.scenario, last.failure, why):
            retimed = self.given.file.path.speed == "fastest" and "path.speed" not in last.settings
            if retimed and remedy.keys() <= TIMING_KEYS:
                continue
            if trial := self._try(last.settings | remedy):
                if trial.failure is None:
                    return remedy, trial
                if not remedy.keys() <= last.settings.keys():
                    changed.append((remedy, trial, trial.failure))
        # For a path that is too fast, each remedy is slower than the last, so all are followed up.
        for remedy, trial, failure in changed if why.cause == Cause.TOO_FAST else changed[:1]:
            is_new = (failure.kind, trial.why.cause) != (last.failure.kind, why.cause)
            if is_new or why.cause in COMPOUND or "controller.margin" in remedy:
                return remedy, trial
        return None

    def pruned(self, steps: list[Settings]) -> Settings:
        """Without the steps that a later one has made needless. With a plan all stay: its smoother
        motion can hide a fault of the servos without curing it."""
        if {"plan": True} in steps:
            return _merged(steps)
        for step in steps[:-1]:
            others = [other for other in steps if other is not step]
            if (trial := self._try(_merged(others))) and trial.failure is None:
                steps = others
        return _merged(steps)

    def _try(self, settings: Settings) -> Trial | None:
        trial = try_out(self.given, settings, self.ticks_left) if self.ticks_left > 0 else None
        if trial:
            approach = trial.scenario.approach
            self.ticks_left -= len(trial.log.t) + (approach.searched_ticks if approach else 0)
        return trial


def _merged(steps: list[Settings]) -> Settings:
    return {key: value for step in steps for key, value in step.items()}
