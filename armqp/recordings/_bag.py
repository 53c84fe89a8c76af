"""The messages of a ROS 1 or ROS 2 bag, through rosbags, in memory that other topics do not grow.

Only standard types are decoded, by rosbags' own definitions. Those in the bag are never compiled.
"""

import bz2
import contextlib
import functools
import shutil
import threading
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import lz4.frame
from rosbags.rosbag1 import reader as ros1
from rosbags.rosbag2 import storage_mcap, storage_sqlite3
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from armqp._errors import FileError
from armqp.files._text import MEGABYTE
from armqp.recordings._bag_files import MCAP, ROS1, SQLITE, ZSTD, magic_of, parts_of

MAX_CHUNK_MEGABYTES, MAX_MESSAGE_MEGABYTES, MAX_UNPACKED_MEGABYTES = 256, 32, 20_000
TF_TYPES = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
REPAIRS = {ROS1: "rosbag reindex", MCAP: "mcap recover", SQLITE: "sqlite3's .recover"}
# rosbags picks the module that this Python has.
zstd: Any = vars(storage_mcap)["zstd"]
UNPACKERS = {
    "bz2": bz2.BZ2Decompressor,
    "lz4": lz4.frame.LZ4FrameDecompressor,
    "zstd": zstd.ZstdDecompressor,
}
_MCAP_LOCK = threading.RLock()


class Topic(NamedTuple):
    name: str
    type: str


class TooLarge(Exception):
    def __init__(self, what: str, megabytes: int) -> None:
        super().__init__(f"{what} is too large: the limit is {megabytes:,} MB")


@functools.cache
def typestore(is_ros1: bool) -> Any:
    store = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_JAZZY)
    for name in TF_TYPES:
        if name not in store.types:
            store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", name))
    return store


class Bag:
    def __init__(self, source: Path, scratch: Path) -> None:
        """A part that was compressed as a file is unpacked into the folder `scratch`."""
        self.parts = parts_of(source)
        self.counts: Counter[Topic] = Counter()
        self._plain: dict[Path, Path] = {}
        for k, part in enumerate(self.parts):
            self._plain[part] = _plain_file(part, scratch / str(k))
            with self._opened(part, ()) as reader:
                for one in reader.connections:
                    count = reader.count(one) if isinstance(reader, _Ros1Reader) else one.msgcount
                    self.counts[Topic(one.topic, one.msgtype)] += count
            journal = part.with_name(f"{part.name}-wal")
            if journal.exists() and journal.stat().st_size:
                raise FileError(
                    f"the recorder did not close the bag, so some messages are still in "
                    f"{journal.name}. To bring them in, run: sqlite3 {part.name} VACUUM",
                    part,
                )

    def messages(self, topics: Collection[Topic]) -> Iterator[tuple[Topic, int, Any]]:
        """Each with the time of its arrival, in nanoseconds."""
        for part in self.parts:
            with self._opened(part, topics) as reader:
                is_ros1 = isinstance(reader, _Ros1Reader)
                store = typestore(is_ros1)
                decode = store.deserialize_ros1 if is_ros1 else store.deserialize_cdr
                wanted = [one for one in reader.connections if (one.topic, one.msgtype) in topics]
                for connection, arrival, data in reader.messages(wanted) if wanted else ():
                    most = MAX_MESSAGE_MEGABYTES * MEGABYTE
                    if not is_ros1 and data[: len(ZSTD)] == ZSTD:
                        data = zstd.ZstdDecompressor().decompress(data, most + 1)
                    if len(data) > most:
                        raise TooLarge(f"a message on {connection.topic}", MAX_MESSAGE_MEGABYTES)
                    topic = Topic(connection.topic, connection.msgtype)
                    yield topic, arrival, decode(data, topic.type)

    @contextlib.contextmanager
    def _opened(self, part: Path, topics: Collection[Topic]) -> Iterator[Any]:
        file = self._plain[part]
        if (magic := magic_of(file)) not in REPAIRS:
            is_empty = not file.stat().st_size
            cause = "it is empty" if is_empty else "this is not a ROS bag or an MCAP file"
            raise FileError(cause, part)
        try:
            with contextlib.ExitStack() as stack:
                reader: Any
                if magic == ROS1:
                    reader = _Ros1Reader(file, topics)
                elif magic == MCAP:
                    stack.enter_context(_bounded_mcap())
                    reader = storage_mcap.McapReader(file)
                else:
                    reader = storage_sqlite3.Sqlite3Reader(file)
                reader.open()
                stack.callback(reader.close)
                for chunk in reader.chunks if magic == MCAP else ():
                    _require_small(max(chunk.compressed_size, chunk.uncompressed_size))
                yield reader
        except TooLarge as error:
            raise FileError(str(error), part) from None
        except Exception as error:  # damaged bytes can make rosbags raise anything
            raise FileError(_explained(error, magic), part) from None


def _explained(error: Exception, magic: bytes) -> str:
    cause = " ".join(str(error).split()).rstrip(".")[:300] or "a length or a count is wrong"
    foreign = ("Profile is not ros2", "'ros1msg'", "'jsonschema'", "'protobuf'", "'flatbuffer'")
    if magic == MCAP and cause in foreign:
        return "this MCAP file holds other messages than ROS 2's. Use the bag that it was made from"
    if "not supported" in cause or "Unsupported" in cause:
        return f"rosbags cannot read it: {cause}"
    return f"the bag is cut short or damaged ({cause}). {REPAIRS[magic]} may save what is left"


class _Ros1Reader(ros1.Reader):
    """rosbags' own keeps an index entry for every message of every topic."""

    def __init__(self, file: Path, topics: Collection[Topic]) -> None:
        super().__init__(file)
        self.wanted = topics

    def count(self, connection: Any) -> int:
        return sum(chunk.connection_counts.get(connection.id, 0) for chunk in self.chunk_infos)

    @functools.cached_property
    def _wanted_ids(self) -> set[int]:
        return {one.id for one in self.connections if (one.topic, one.msgtype) in self.wanted}

    def read_index_data(self, pos: int, indexes: dict[int, list[ros1.IndexData]]) -> None:
        if self.wanted:
            found: dict[int, list[ros1.IndexData]] = defaultdict(list)
            super().read_index_data(pos, found)
            for connection in found.keys() & self._wanted_ids:
                indexes[connection] += found[connection]

    def read_chunk(self) -> ros1.Chunk:
        assert self.bio
        start, header = self.bio.tell(), ros1.Header.read(self.bio)
        self.bio.seek(start)
        chunk, size = super().read_chunk(), header.get_uint32("size")
        _require_small(max(size, chunk.datasize))
        if (method := header.get_string("compression")) not in UNPACKERS:
            return chunk
        return chunk._replace(decompressor=functools.partial(_unpacked, method, size=size))


def _require_small(size: int) -> None:
    if size > MAX_CHUNK_MEGABYTES * MEGABYTE:
        raise TooLarge("a chunk of the bag", MAX_CHUNK_MEGABYTES)


def _unpacked(method: str, data: bytes, size: int) -> bytes:
    """Stops at the size that the chunk states, which defuses a decompression bomb."""
    _require_small(size)
    unpacked = b""
    while data and len(unpacked) <= size:
        unpacker = UNPACKERS[method]()
        unpacked += unpacker.decompress(data, size + 1 - len(unpacked))
        data = unpacker.unused_data if unpacker.eof else b""
    if len(unpacked) != size:
        raise ValueError(f"a chunk does not unpack to the {size} bytes that it states")
    return unpacked


@contextlib.contextmanager
def _bounded_mcap() -> Iterator[None]:
    """rosbags unpacks a chunk whole before it looks at its size, and has no setting for that."""
    with _MCAP_LOCK:
        table, own = storage_mcap.DECOMPRESSORS, dict(storage_mcap.DECOMPRESSORS)
        table.update({name: functools.partial(_unpacked, name) for name in own if name})
        try:
            yield
        finally:
            table.update(own)


def _plain_file(part: Path, stand_in: Path) -> Path:
    """Uncompressed, and for SQLite under a name that needs no escaping in a URI."""
    magic = magic_of(part)
    if magic == SQLITE and set("?#%") & set(str(part)):
        stand_in.symlink_to(part.absolute())
        return stand_in
    if magic != ZSTD:
        return part
    most = min(MAX_UNPACKED_MEGABYTES, shutil.disk_usage(stand_in.parent).free // 2 // MEGABYTE)
    try:
        with zstd.open(part) as packed, open(stand_in, "wb") as plain:
            while block := packed.read(MEGABYTE):
                if plain.write(block) and plain.tell() > most * MEGABYTE:
                    raise TooLarge(f"unpacked in {stand_in.parent.parent}, the bag", most)
    except TooLarge as error:
        raise FileError(f"{error}. Unpack it yourself, with zstd -d", part) from None
    except (EOFError, zstd.ZstdError) as error:
        raise FileError(f"the compressed bag is cut short or damaged ({error})", part) from None
    except OSError as error:
        raise FileError(f"cannot be unpacked: {error.strerror}", part) from None
    return stand_in
