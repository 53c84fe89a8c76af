"""What recorders write: rows without a header, and times since 1970."""

import re
from datetime import UTC, datetime

from armqp._errors import InputError
from armqp.files._sheet import SPACES, is_number
from armqp.recordings._headers import SECONDS

POSE = ["x", "y", "z", "qx", "qy", "qz", "qw"]
KITTI = ["r11", "r12", "r13", "x", "r21", "r22", "r23", "y", "r31", "r32", "r33", "z"]
UR_BASE = "UR's base"
UR_NOTE = "RTDE gives poses in UR's frame base, which is half a turn about z from its URDF's root."
# From 1990 to 2100, in seconds.
PLAUSIBLE_DATES = (6.3e8, 4.1e9)


def implied_headers(row: list[str], delimiter: str) -> list[str] | None:
    """For TUM, KITTI, or a stamped point, pose, transform or odometry of `ros2 topic echo`."""
    if delimiter in (SPACES, "\t") and len(row) == len(KITTI) and all(map(is_number, row)):
        return list(KITTI)
    if delimiter in (SPACES, "\t") and len(row) == 8 and all(map(is_number, row)):
        return ["t", *POSE]
    if delimiter != "," or len(row) < 6 or not "".join(row[:2]).isdecimal() or is_number(row[2]):
        return None
    stamp = ["sec", "nanosec", "frame_id", *["child_frame_id"] * (not is_number(row[3]))]
    # What follows the pose: nothing, its covariance, or that and a twist with its own.
    count = len(row) - len(stamp)
    if count not in (3, 7, 7 + 36, 7 + 36 + 6 + 36):
        return None
    return stamp + POSE[:count] + [""] * (count - 7)


def unit_by_date(first: float) -> tuple[float, str | None]:
    """The unit of a clock that states none, and a note if it is not the second."""
    for unit in ("ms", "us", "ns"):
        if PLAUSIBLE_DATES[0] <= (seconds := first * SECONDS[unit]) <= PLAUSIBLE_DATES[1]:
            date = datetime.fromtimestamp(seconds, UTC)
            return SECONDS[unit], (
                f"The times were read as {unit} since 1970, which makes the first "
                f"{date:%Y-%m-%d %H:%M} UTC. If that is wrong, give the units."
            )
    if first > PLAUSIBLE_DATES[1]:
        raise InputError(
            f"the first time, {first:.6g}, is no likely date in any unit: give the units"
        )
    return 1.0, None


def implied_frame(used: list[str]) -> str | None:
    """The frame of the poses, if the columns' names are those of UR's RTDE."""
    is_rtde = any(re.match(r"(actual|target)_tcp_pose", name.lower()) for name in used)
    return UR_BASE if is_rtde else None
