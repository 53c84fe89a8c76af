import functools
import gc
import os
import tempfile
from importlib.metadata import distribution
from pathlib import Path

import pytest
from hypothesis import settings

os.environ["MPLBACKEND"] = "Agg"
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    # The workers inherit it, and the user's own cache is left alone.
    if "ARMQP_CACHE" not in os.environ:
        folder = tempfile.TemporaryDirectory()
        os.environ["ARMQP_CACHE"] = folder.name
        config.add_cleanup(folder.cleanup)


def pytest_collection_modifyitems(items):
    # Begun last, the slow browser tests would leave the other workers idle.
    items.sort(key=lambda item: item.path.parent.name != "view")


def pytest_unconfigure():
    # The toolbox's method caches keep its robots alive past the exit, which nanobind calls a leak.
    cached_function = type(functools.cache(len))
    for held in gc.get_objects():
        if type(held) is cached_function:
            held.cache_clear()
    gc.collect()


@pytest.fixture(scope="session")
def robot_files():
    """The URDFs of example-robot-data."""
    files = distribution("example-robot-data").files
    return sorted(Path(file.locate()) for file in files if file.suffix == ".urdf")


@pytest.fixture(scope="session")
def robot_file(robot_files):
    return lambda name: next(file for file in robot_files if file.name == name)


@pytest.fixture
def write(tmp_path):
    def write_file(name, content):
        file = tmp_path / name
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        return file

    return write_file
