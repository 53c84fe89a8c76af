"""The pairs of links that an SRDF excuses."""

from pathlib import Path

from armqp._errors import FileError, warn
from armqp.arms.readers._xacro import read_robot_xml


def read_srdf(file: Path, links: set[str], packages: dict[str, str]) -> set[frozenset[str]]:
    """The pairs of these links that are not to be kept apart."""
    robot, source = read_robot_xml(file, {}, packages)
    if robot.tag != "robot" or robot.all("link"):
        raise FileError(
            "this is not SRDF, whose <robot> lists pairs and no links", source, robot.line
        )

    def named(tag: str, *keys: str) -> list[frozenset[str]]:
        for element in robot.all(tag):
            if not all(element.attributes.get(key) for key in keys):
                raise FileError(f"<{tag}> needs {' and '.join(keys)}", source, element.line)
        return [frozenset(one.attributes[key] for key in keys) for one in robot.all(tag)]

    disabled = set(named("disable_collisions", "link1", "link2"))
    if disabled and not any(pair <= links for pair in disabled):
        raise FileError("none of its pairs names two links of this robot", source)
    if 2 * sum(pair <= links for pair in disabled) < len(disabled):
        warn(
            f"{source}: most of its pairs name links that this robot lacks. Is it another robot's?"
        )
    by_default = {
        one | {other} for one in named("disable_default_collisions", "link") for other in links
    }
    return disabled | (by_default - set(named("enable_collisions", "link1", "link2")))
