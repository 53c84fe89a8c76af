"""What is worth saying about a scenario, whether or not its run passes."""

from armqp._errors import approx
from armqp.planning._dexterity import Dexterity
from armqp.sim._resolved import ResolvedScenario


def starts_singular(scenario: ResolvedScenario) -> bool:
    start = scenario.start
    tasks = [k for k, track in enumerate(scenario.tracks) if track.is_frame and not track.on]
    return any(Dexterity(scenario.probe, task, start).is_singular(start) for task in tasks)


def singular_default(scenario: ResolvedScenario) -> str | None:
    """A start that was chosen may be singular on purpose."""
    if scenario.file.arm.start is not None or not starts_singular(scenario):
        return None
    poses = ", ".join(list(scenario.arm.poses)[:12])
    return (
        "The default start, the arm's home, is a singular pose. "
        f"Set arm.start to a bent one{f' (the named poses are {poses})' if poses else ''}."
    )


def paths_cut_short(scenario: ResolvedScenario) -> list[str]:
    return [
        f"Task {k} is switched off {approx(left)} s before its path ends, "
        "so the rest was not tried."
        for k, track in enumerate(scenario.tracks, 1)
        if (left := track.on + track.path.duration - track.off) > scenario.dt
    ]
