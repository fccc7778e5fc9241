"""Fixtures for the data kept beside the repository, and the settings of property tests."""

import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from phon.run.dask.cluster import local_cluster

SHARED = Path(__file__).resolve().parents[2] / "shared"

settings.register_profile(
    "quick",
    max_examples=50,
    derandomize=True,
    database=None,
    deadline=None,
    # This check is timed, so a busy machine would fail it.
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")


def pytest_make_parametrize_id(val, argname):
    # Compressed bytes hold the time, and parallel workers must agree on the names of tests.
    return argname if isinstance(val, bytes) else None


def pytest_collection_finish():
    # Otherwise each full collection would walk all that the tests have imported, to no end.
    gc.freeze()


def shared_folder(name):
    folder = SHARED / name
    if folder.is_dir():
        return folder
    if os.environ.get("CI") and SHARED.exists():
        pytest.fail(f"../shared has no {name} folder, and CI must not skip the tests that read it")
    pytest.skip(f"../shared/{name} is absent")


@pytest.fixture(scope="session")
def shared_data():
    return shared_folder("data")


@pytest.fixture(scope="session")
def shared_workloads():
    return shared_folder("workloads")


@pytest.fixture(scope="session")
def client():
    """Two worker processes on loopback, for all tests."""
    distributed = pytest.importorskip("distributed")
    with local_cluster(2) as cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client
