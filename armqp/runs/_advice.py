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
MOST_CAUSES = 3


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
    search, found = _Search(scenario, max(TICKS, RUNS * len(log.t))), None
    settings: Settings = {}
    for _ in range(MOST_CAUSES):
        step = search.past(scenario, settings, failure, why)
        if step is None:
            break
        trial, next_why = step
        settings, scenario = trial.settings, trial.scenario
        if trial.failure is None or next_why is None:
            return Advice(settings, None)
        # A crossing or a contact is worth preventing, even if the run then fails more gently.
        if (
            found is None
            and failure.kind in ("limit", "contact")
            and trial.failure.kind != failure.kind
        ):
            found = Advice(settings, trial.failure)
        failure, why = trial.failure, next_why
    return found


class _Search:
    def __init__(self, scenario: Scenario, ticks: int) -> None:
        self.given, self.ticks_left = scenario, ticks

    def past(
        self, scenario: Scenario, settings: Settings, failure: Failure, why: Diagnosis
    ) -> tuple[_Trial, Diagnosis | None] | None:
        """The first trial that passes. Failing that, the first that fails for another cause."""
        failed = []
        for remedy in Remedies(scenario, failure, why):
            if trial := self._try(settings | remedy):
                if trial.failure is None:
                    return trial, None
                failed.append(trial)
        for trial in failed[:2] + failed[2:][-1:]:
            assert trial.failure
            other = diagnose(trial.scenario, trial.log, trial.failure)
            if (trial.failure.kind, other.cause) != (failure.kind, why.cause) or (
                trial is failed[0] and why.cause == "servos"
            ):
                return trial, other
        return None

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
