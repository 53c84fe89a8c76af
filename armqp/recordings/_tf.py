"""A bag's tree of transforms, and where one frame is in another over time."""

from collections import Counter, defaultdict
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from armqp._checks import Array
from armqp._errors import InputError, listed, unknown_name
from armqp.paths._path import stack_poses
from armqp.recordings._bag import Bag, Topic
from armqp.recordings._recording import frame_name
from armqp.recordings._stamped import StampedPoses, Stamps

STATIC = "_static"
MOST_FRAMES = 100_000


class TfTree:
    """Of one /tf topic and its /tf_static. Transforms are kept only once a chain needs them."""

    def __init__(self, bag: Bag, topics: Collection[Topic]) -> None:
        self.bag, self.topics = bag, topics
        self.parents: dict[str, dict[str, None]] = defaultdict(dict)
        self.counts: Counter[str] = Counter()
        """The number of transforms of each child, without the static ones."""
        for topic, _, message in bag.messages(topics):
            for one in message.transforms:
                child = frame_name(one.child_frame_id)
                self.parents[child][frame_name(one.header.frame_id)] = None
                self.counts[child] += not topic.name.endswith(STATIC)
            if len(self.parents) > MOST_FRAMES:
                raise InputError(f"{topic.name} has too many frames: the limit is {MOST_FRAMES:,}")

    def moving_frames(self) -> list[str]:
        return sorted(
            frame
            for frame in self.parents
            if any(self.counts[one] > 1 for one in self._ancestry(frame)[:-1])
        )

    def root_of(self, frame: str) -> str:
        return self._ancestry(frame)[-1]

    def joined_to(self, frame: str) -> frozenset[str]:
        """The other frames of its tree."""
        children, found = defaultdict(list), {self.root_of(frame)}
        for child, parents in self.parents.items():
            children[next(iter(parents))].append(child)
        for parent in (waiting := list(found)):
            waiting += (fresh := set(children[parent]) - found)
            found |= fresh
        return frozenset(found - {frame})

    def _ancestry(self, frame: str) -> list[str]:
        """From the frame to its root, or once round a loop."""
        path = dict.fromkeys([frame])
        while frame in self.parents and (frame := next(iter(self.parents[frame]))) not in path:
            path[frame] = None
        return list(path)

    def chain(self, frame: str, reference: str) -> "Chain":
        known = {*self.parents, *(parent for own in self.parents.values() for parent in own)}
        for name in {frame, reference} - known:
            raise InputError(unknown_name("TF frame", name, sorted(known)))
        down, up = self._ancestry(frame), self._ancestry(reference)
        if down[-1] != up[-1]:
            raise InputError(f"no transforms join the frame {frame!r} to {reference!r}")
        while down and up and down[-1] == up[-1]:
            down.pop(), up.pop()
        for child in (*down, *up):
            if len(parents := self.parents[child]) > 1:
                raise InputError(
                    f"the frame {child!r} is given in several frames: {listed(parents)}. "
                    "A path needs all its poses in one frame"
                )
        edges = {child: StampedPoses(f"the frame {child!r}") for child in (*up, *down)}
        for topic, arrival, message in self.bag.messages(self.topics):
            for one in message.transforms:
                child = frame_name(one.child_frame_id)
                if child in edges and not (topic.name.endswith(STATIC) and self.counts[child]):
                    edges[child].add(one.header, arrival, one.transform)
        return Chain([Edge(edges[c], c in up, not self.counts[c]) for c in (*up, *down[::-1])])


class Edge(NamedTuple):
    rows: StampedPoses
    inverted: bool
    static: bool


class Chain:
    """Transforms in order from the reference to the frame."""

    def __init__(self, edges: list[Edge]) -> None:
        self.edges = edges
        self.moving = [edge.rows for edge in edges if len(edge.rows) > 1 and not edge.static]

    def beyond(self, stamps: Stamps) -> Array:
        """How far each stamp lies outside the time span of a moving edge, in its longest gaps."""
        beyond = np.zeros(len(stamps))
        for rows in self.moving:
            if np.ptp(np.hstack([one for one in rows.poses(True) if one is not None]), 0).any():
                own = np.sort(rows.stamps)
                outside = abs(stamps - stamps.clip(own[0], own[-1]))
                beyond = np.maximum(beyond, outside / max(np.diff(own).max(), 1))
        return beyond

    def at(self, stamps: Stamps, arrivals: Stamps, leader: StampedPoses | None = None) -> Array:
        """4x4 poses. `leader` is the edge that the stamps come from, so it is not interpolated."""
        poses = np.tile(np.eye(4), (len(stamps), 1, 1))
        for rows, inverted, static in self.edges:
            points, quaternions = rows.poses(oriented=True)
            rotations = Rotation.from_quat(
                np.tile([0.0, 0, 0, 1], (len(rows), 1)) if quaternions is None else quaternions
            )
            if static:
                valid = _latched_rows(rows, stamps, arrivals)
                points, rotations = points[valid], rotations[valid]
            elif rows is not leader:
                points, rotations = _interpolated(rows.stamps, points, rotations, stamps)
            step = stack_poses(points, rotations.as_matrix())
            poses = poses @ (np.linalg.inv(step) if inverted else step)
        return poses


def _latched_rows(rows: StampedPoses, stamps: Stamps, arrivals: Stamps) -> Stamps:
    """The row of a static transform at each time. The first also holds before it was sent.
    TF ignores their stamps, so these count only if they tell when each was sent."""
    own, sent = rows.stamps, rows.arrivals
    if (np.diff(own) > 0).all() and len(own) > 1 and stamps.min() <= own[-1] <= stamps.max():
        return np.searchsorted(own[1:], stamps, side="right")
    return np.searchsorted(np.maximum.accumulate(sent)[1:], arrivals, side="right")


def _interpolated(
    own: Stamps, points: Array, rotations: Rotation, stamps: Stamps
) -> tuple[Array, Rotation]:
    own, rows = np.unique(own, return_index=True)
    if len(rows) == 1:
        return points[-1:], rotations[-1:]
    known, wanted = 1e-9 * (own - own[0]), 1e-9 * (stamps.clip(own[0], own[-1]) - own[0])
    moved = np.column_stack([np.interp(wanted, known, column) for column in points[rows].T])
    return moved, Slerp(known, rotations[rows])(wanted)
