"""What is worth saying about a scenario, whether or not its run passes."""

from armqp.planning._dexterity import Dexterity
from armqp.sim._overrides import full_key
from armqp.sim._scenario import Scenario


def remarks_on(scenario: Scenario) -> list[str]:
    return [*filter(None, [singular_default(scenario)]), *doubts_on(scenario)]


def doubts_on(scenario: Scenario) -> list[str]:
    """Signs that the run is not the one that was meant. The verdict repeats them."""
    return [*_loads_out_of_step(scenario), *_paths_cut_short(scenario)]


def starts_singular(scenario: Scenario) -> bool:
    start = scenario.start
    tasks = [k for k, track in enumerate(scenario._tracks) if track.is_frame and not track.on]
    return any(Dexterity(scenario._probe, task, start).is_singular(start) for task in tasks)


def singular_default(scenario: Scenario) -> str | None:
    """A start that was chosen may be singular on purpose."""
    if scenario._file.arm.start is not None or not starts_singular(scenario):
        return None
    poses = ", ".join(list(scenario.arm.poses)[:12])
    return (
        "The default start, the arm's home, is a singular pose. "
        f"Set arm.start to a bent one{f' (the named poses are {poses})' if poses else ''}."
    )


def _paths_cut_short(scenario: Scenario) -> list[str]:
    return [
        f"Task {k} is switched off {left:.3g} s before its path ends, so the rest was not tried."
        for k, track in enumerate(scenario._tracks, 1)
        if (left := track.on + track.path.duration - track.off) > scenario.dt
    ]


def _loads_out_of_step(scenario: Scenario) -> list[str]:
    keys = [full_key(key) for key in scenario._source.overrides]
    is_timed = any(carry.is_timed for carry in scenario._carries)
    is_retimed = ["path", "duration"] in keys or ["path", "speed"] in keys
    if not (is_timed and is_retimed) or any(key[0] == "carry" for key in keys):
        return []
    return [
        "The path's timing was changed, but not the loads' pick_up and put_down. "
        "So the loads are held on another part of the path."
    ]
