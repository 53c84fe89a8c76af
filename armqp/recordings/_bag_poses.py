"""One pose over time, out of a bag's topics or its tree of transforms."""

import tempfile
from collections import defaultdict
from functools import cached_property
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from armqp._checks import Array
from armqp._errors import FileError, InputError, in_file, listed
from armqp.paths._waypoints import leg_lengths
from armqp.recordings._bag import TF_TYPES, Bag, Topic
from armqp.recordings._headers import METRES
from armqp.recordings._pose_log import PLAUSIBLE_DATES
from armqp.recordings._reading import IGNORE, Reading
from armqp.recordings._recording import NEGLIGIBLE, Recording, choice_needed, frame_name
from armqp.recordings._stamped import StampedPoses, Stamps, require_few
from armqp.recordings._tf import STATIC, TfTree

PATH = "nav_msgs/msg/Path"
# In nanoseconds. Many planners stamp each pose with the moment at which they made it.
SHORTEST_PLANNED_STEP = 100_000
# The fields that lead from each type of message to its point, pose or transform.
BODIES = {
    "geometry_msgs/msg/PointStamped": attrgetter("point"),
    "geometry_msgs/msg/PoseStamped": attrgetter("pose"),
    "geometry_msgs/msg/PoseWithCovarianceStamped": attrgetter("pose.pose"),
    "geometry_msgs/msg/TransformStamped": attrgetter("transform"),
    "nav_msgs/msg/Odometry": attrgetter("pose.pose"),
}


class TfFrame(NamedTuple):
    tree: str
    frame: str


class Found(NamedTuple):
    rows: StampedPoses
    """For the times."""
    points: Array
    quaternions: Array | None
    frame: str
    beyond: Array
    """How far TF would have to extrapolate to each row's stamp, in TF's sample periods."""


def read_bag(source: Path, reading: Reading, needs_time: bool) -> Recording:
    with in_file(source):
        if reading.columns or reading.orientation not in (None, IGNORE, "xyzw"):
            what = "columns has" if reading.columns else f"an orientation other than {IGNORE} has"
            raise InputError(f"{what} no meaning for a bag, whose messages name their fields")
        with tempfile.TemporaryDirectory(prefix="armqp-") as scratch:
            recording, name = _Reader(Bag(source, Path(scratch)), reading).recording(needs_time)
    return recording.with_rising_times(
        lambda row, cause: FileError(f"pose {row + 1} of {name}: {cause.split(':')[0]}", source),
        lambda row: f"pose {row + 1}",
    )


class _Reader:
    def __init__(self, bag: Bag, reading: Reading) -> None:
        self.bag, self.reading, self.notes = bag, reading, list[str]()
        self.oriented = reading.orientation != IGNORE
        self.topics = sorted(topic for topic, count in bag.counts.items() if count)
        pose, _, reference = f" {reading.pose or ''}".partition(" in ")
        self.pose, self.reference = pose.strip() or None, reading.reference or frame_name(reference)

    @cached_property
    def trees(self) -> dict[str, TfTree]:
        groups = defaultdict(list)
        for topic in self.topics:
            if topic.type in TF_TYPES:
                groups[topic.name.removesuffix(STATIC)].append(topic)
        return {name: TfTree(self.bag, topics) for name, topics in groups.items()}

    def recording(self, needs_time: bool) -> tuple[Recording, str]:
        name, chosen = self._choice()
        found = self._topic(chosen) if isinstance(chosen, Topic) else self._frame(chosen)
        is_plan = isinstance(chosen, Topic) and chosen.type == PATH
        stamps = self._clock(found.rows, is_plan, needs_time)
        times = None if stamps is None else 1e-9 * (stamps - stamps.min())
        points = found.points * METRES[self.reading.units.get("length", "m")]
        facts = {"pose": name} | ({"frame": found.frame} if found.frame else {})
        joined = self._tree_with(found.frame).joined_to(found.frame) if self.trees else frozenset()
        notes = tuple(self.notes)
        recording = Recording(times, points, found.quaternions, notes, facts, joined=joined)
        if left_out := np.count_nonzero(found.beyond):
            _require_still(found, points)
            recording = recording.rows(found.beyond == 0).noting(
                f"Poses from before or after the transforms on their way were left out: {left_out}."
            )
        if (count := len(recording.points)) < 2:
            raise InputError(f"a path needs at least 2 waypoints, but {name} has {count}")
        return _in_order(recording), name

    def _choice(self) -> tuple[str, Topic | TfFrame]:
        wanted = frame_name(self.pose or "")
        candidates: dict[str, Topic | TfFrame] = {
            topic.name: topic for topic in self.topics if topic.type in (*BODIES, PATH)
        }
        if self.pose in candidates:
            return self.pose, candidates[self.pose]
        for tree_name, tree in self.trees.items():
            for frame in tree.moving_frames():
                shared = len(self.trees) > 1 or frame in candidates
                candidates[f"{tree_name}:{frame}" if shared else frame] = TfFrame(tree_name, frame)
        if not candidates:
            held = [f"{topic.name} ({topic.type})" for topic in self.topics]
            raise InputError(
                "no topic holds stamped poses or points, odometry, a Path or TF frames that move. "
                + (f"The bag has {listed(held)}" if held else "The bag has no messages")
            )
        chosen = (
            [name for name in candidates if name == self.pose]
            or [name for name in candidates if frame_name(name.rpartition(":")[2]) == wanted]
            or [name for name, one in candidates.items() if frame_name(one[0]) == wanted]
            or [name for name in candidates if wanted in name]
        )
        if len(chosen) != 1:
            raise choice_needed(None if chosen else self.pose, chosen or candidates)
        return chosen[0], candidates[chosen[0]]

    def _topic(self, topic: Topic) -> Found:
        require_few(self.bag.counts[topic], topic.name)
        rows = self._plan(topic) if topic.type == PATH else self._messages(topic)
        points, quaternions = rows.poses(self.oriented)
        if quaternions is None and self.oriented and "Point" not in topic.type:
            self.notes.append("The quaternions are all zero, so only the positions are used.")
        frames, beyond = [name for name in rows.frames if name], np.zeros(len(rows))
        if not self.reference:
            if len(frames) > 1:
                rows.refuse(
                    rows.are_in(frames[1]),
                    f"it is in the frame {frames[1]!r}, but the first is in {frames[0]!r}. A path "
                    f"needs all its poses in one frame. If the bag's TF joins them, choose the "
                    f"pose '{topic.name} in {frames[0]}'",
                )
            return Found(rows, points, quaternions, "".join(frames), beyond)
        for frame in rows.frames.keys() - {self.reference}:
            own = rows.are_in(frame)
            chain = self._tree_with(frame).chain(frame, self.reference)
            stamps = rows.stamps[own]
            beyond[own], poses = chain.beyond(stamps), chain.at(stamps, rows.arrivals[own])
            turns = Rotation.from_matrix(poses[:, :3, :3])
            points[own] = turns.apply(points[own]) + poses[:, :3, 3]
            if quaternions is not None:
                quaternions[own] = (turns * Rotation.from_quat(quaternions[own])).as_quat()
        return Found(rows, points, quaternions, self.reference, beyond)

    def _tree_with(self, frame: str) -> TfTree:
        if not self.trees:
            raise InputError(f"the bag has no TF to lead from {frame!r} to {self.reference!r}")
        return max(self.trees.values(), key=lambda tree: tree.root_of(frame) != frame)

    def _messages(self, topic: Topic) -> StampedPoses:
        rows, children = StampedPoses(topic.name), dict[str, None]()
        for _, arrival, message in self.bag.messages([topic]):
            rows.add(message.header, arrival, BODIES[topic.type](message))
            children[frame_name(getattr(message, "child_frame_id", ""))] = None
            if len(children) > 1:
                raise InputError(
                    f"pose {len(rows)} of {topic.name}: the topic takes turns between the child "
                    f"frames {listed(children)}, so it is not one path"
                )
        return rows

    def _plan(self, topic: Topic) -> StampedPoses:
        """Each message is a whole path. Publishers repeat it, let it grow, or end with none."""
        poses, frame, sent, rows = [], "", 0, StampedPoses(topic.name)
        for _, arrival, message in self.bag.messages([topic]):
            if message.poses:
                poses, frame, sent = message.poses, message.header.frame_id, arrival
        for pose in poses:
            rows.add(pose.header, sent, pose.pose, frame)
        if (count := self.bag.counts[topic]) > 1:
            self.notes.append(f"{topic.name} has {count:,} paths. The last with poses was used.")
        return rows

    def _frame(self, chosen: TfFrame) -> Found:
        tree = self.trees[chosen.tree]
        reference = self.reference or tree.root_of(chosen.frame)
        chain = tree.chain(chosen.frame, reference)
        if not chain.moving:
            raise InputError(f"the frame {chosen.frame!r} does not move in {reference!r}")
        leader = max(reversed(chain.moving), key=len)
        if len(chain.moving) > 1 and not np.ptp(leader.stamps):
            raise InputError(f"{leader.name} has no stamps to match the other transforms by")
        if not self.reference and len(chain.edges) > 1:
            self.notes.append(
                f"The poses of {chosen.frame} are in {reference}, the root of the TF tree. "
                f"For another frame, choose the pose '{chosen.frame} in FRAME'."
            )
        poses = chain.at(leader.stamps, leader.arrivals, leader)
        quaternions = Rotation.from_matrix(poses[:, :3, :3]).as_quat() if self.oriented else None
        return Found(leader, poses[:, :3, 3], quaternions, reference, chain.beyond(leader.stamps))

    def _clock(self, rows: StampedPoses, is_plan: bool, needs_time: bool) -> Stamps | None:
        stamps = rows.stamps
        if len(stamps) < 2:
            return None
        if np.ptp(stamps) > is_plan * SHORTEST_PLANNED_STEP * (len(stamps) - 1):
            dated = stamps.max() > 1e9 * PLAUSIBLE_DATES[0]
            rows.refuse(dated & (stamps == 0), "its stamp is not set, but others are")
            return stamps
        if not is_plan:
            self.notes.append("The stamps do not advance, so the times of recording were used.")
            return rows.arrivals
        if needs_time:
            raise InputError(f"{rows.name} has no times, so give the path a duration or a speed")
        return None


def _require_still(found: Found, points: Array) -> None:
    """TF does not extrapolate, and topics never begin and end together. So poses outside TF's
    time span are dropped if they are within one sample period of it, or if nothing moves."""
    wrong = found.beyond > 1
    if wrong.any() and len(near := np.flatnonzero(~wrong)):
        nearest = near[np.searchsorted(near, np.flatnonzero(wrong)).clip(max=len(near) - 1)]
        pairs, turns = np.column_stack([np.flatnonzero(wrong), nearest]).ravel(), found.quaternions
        apart = leg_lengths(points[pairs], None if turns is None else turns[pairs])[::2]
        wrong[wrong.copy()] = apart > NEGLIGIBLE
    found.rows.refuse(
        wrong,
        f"at its stamp, the bag has no transform to {found.frame!r}. Cut the bag to the time that "
        "its TF covers, or set same_frame = true to follow the poses as they are",
    )


def _in_order(recording: Recording) -> Recording:
    """Messages can overtake each other. Sorting then shortens the path. If the clock was set
    back, it would shuffle two paths together instead."""
    if recording.times is None or not (late := np.count_nonzero(np.diff(recording.times) < 0)):
        return recording
    ordered = recording.rows(np.argsort(recording.times, kind="stable"))
    lengths = [leg_lengths(one.points, one.quaternions).sum() for one in (ordered, recording)]
    if lengths[0] > lengths[1]:
        return recording
    return ordered.noting(f"Poses that arrived late were put in the order of their stamps: {late}.")
