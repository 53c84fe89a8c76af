"""Finding settings with which a failed run passes, by running it again with each."""

from typing import NamedTuple

from armqp._errors import InputError
from armqp.runs._causes import Diagnosis, diagnose
from armqp.runs._failures import Failure, first_failure
from armqp.runs._log import Log, log_from_core
from armqp.runs._remedies import Remedies, Settings
from armqp.sim._loop import duration_of, run_scenario
from armqp.sim._scenario import Scenario

# All the trials together get this many ticks, or this many times the run's own if that is more.
# Counting ticks instead of seconds gives the same advice on every machine.
TICKS, RUNS = 1_000_000, 4
MOST_STEPS = 4
DANGERS = ("limit", "contact")


class Advice(NamedTuple):
    settings: Settings
    then: Failure | None
    """What still fails with them."""


class _Trial(NamedTuple):
    settings: Settings
    scenario: Scenario
    log: Log
    failure: Failure | None


def find_advice(scenario: Scenario, log: Log, failure: Failure, why: Diagnosis) -> Advice | None:
    """A run can fail for several causes, one behind the other. The settings then add up."""
    search, partial = _Search(scenario, max(TICKS, RUNS * len(log.t))), None
    trial, steps = _Trial({}, scenario, log, failure), list[Settings]()
    for _ in range(MOST_STEPS):
        if (step := search.step(trial, why)) is None:
            break
        remedy, trial, why = step
        steps.append(remedy)
        if trial.failure is None:
            return Advice(search.pruned(steps), None)
        # A crossing or a contact is worth preventing, even if the run then fails more gently.
        if failure.kind in DANGERS and trial.failure.kind not in DANGERS:
            partial = partial or Advice(trial.settings, trial.failure)
    return partial


class _Search:
    def __init__(self, scenario: Scenario, ticks: int) -> None:
        self.given, self.ticks_left = scenario, ticks

    def step(self, last: _Trial, why: Diagnosis) -> tuple[Settings, _Trial, Diagnosis] | None:
        """The first remedy that passes. Failing that, the likeliest of a kind not yet used."""
        assert last.failure
        fallback = None
        for remedy in Remedies(last.scenario, last.failure, why):
            if trial := self._try(last.settings | remedy):
                if trial.failure is None:
                    return remedy, trial, why
                if not (fallback or remedy.keys() <= last.settings.keys()):
                    fallback = remedy, trial, trial.failure
        if fallback is None:
            return None
        remedy, trial, failure = fallback
        return remedy, trial, diagnose(trial.scenario, trial.log, failure)

    def pruned(self, steps: list[Settings]) -> Settings:
        """Without the steps that a later one has made needless."""
        for step in steps[:-1]:
            others = [other for other in steps if other is not step]
            if (trial := self._try(_merged(others))) and trial.failure is None:
                steps = others
        return _merged(steps)

    def _try(self, settings: Settings) -> _Trial | None:
        if self.ticks_left <= 0:
            return None
        try:
            scenario = self.given._variant(settings)
            if duration_of(scenario) / scenario.dt > self.ticks_left:
                return None
            log = log_from_core(run_scenario(scenario, until_it_misses=True), scenario)
        except InputError:
            return None
        self.ticks_left -= len(log.t)
        return _Trial(settings, scenario, log, first_failure(scenario, log))


def _merged(steps: list[Settings]) -> Settings:
    return {key: value for step in steps for key, value in step.items()}
