"""Finds or starts the Dask cluster of a run."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from typing import Any, Final
from weakref import WeakSet

from phon.errors import PhonError, UsageError
from phon.text.arguments import wrong

LOCAL: Final = "local"
_LOOPBACK: Final = "127.0.0.1"
_CONNECT_SECONDS: Final = 10
_FEWEST_AHEAD: Final = 32
_AHEAD_PER_THREAD: Final = 4
# These feed the dashboard, and take their time from the work.
_WITHOUT_MONITORS: Final = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.tick.interval": "500ms",
}


def _distributed() -> Any:
    try:
        return import_module("distributed")
    except ImportError:
        message = 'running on a cluster needs Dask: pip install ".[dask]" in a clone of phon'
        raise UsageError(message, code="missing-extra") from None


def local_cluster(workers: int) -> Any:
    """Single-threaded worker processes, with no dashboard. Only this machine can reach them."""
    distributed = _distributed()
    with import_module("dask.config").set(_WITHOUT_MONITORS):
        return distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host=_LOOPBACK,
            scheduler_port=0,
            dashboard_address=None,
            # Even without a dashboard there is a status page, which by default claims a fixed port.
            scheduler_kwargs={"dashboard_address": f"{_LOOPBACK}:0"},
            silence_logs=logging.CRITICAL,
        )


@contextmanager
def connected(client: Any, workers: int) -> Iterator[Any]:
    """A Client for a Client, an address or "local". What is started here is closed here."""
    distributed = _distributed()
    with ExitStack() as cleanup:
        if isinstance(client, str):
            is_local = client == LOCAL
            try:
                cluster = cleanup.enter_context(local_cluster(workers)) if is_local else client
                opened = distributed.Client(cluster, timeout=_CONNECT_SECONDS, set_as_default=False)
            except (OSError, ValueError, RuntimeError) as error:
                what = "start a local cluster" if is_local else f"reach the scheduler at {client}"
                raise UsageError(f"cannot {what}: {error}", code="cluster") from None
            client = cleanup.enter_context(opened)
            if is_local:  # They share our terminal, and would repeat what we have said.
                client.run(warnings.simplefilter, "ignore")
        elif not isinstance(client, distributed.Client) or client.asynchronous:
            raise wrong("client", client, f"a blocking Dask Client, an address or {LOCAL!r}")
        yield client


class _Call:
    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self.__name__ = f"phon_{function.__name__}"
        self._function = function
        self._arguments = arguments

    def __call__(self) -> Any:
        return self._function(*self._arguments)


class Cluster:
    """The tasks of one run."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self.futures: WeakSet[Any] = WeakSet()
        threads = sum(client.nthreads().values())
        self.ahead = max(_FEWEST_AHEAD, _AHEAD_PER_THREAD * threads)
        """How many tasks to have under way."""

    def submit(self, function: Callable[..., Any], *arguments: Any, priority: int = 1) -> Any:
        # Dask would search lists and tuples among the arguments for tasks and futures.
        future = self._client.submit(_Call(function, arguments), pure=False, priority=priority)
        self.futures.add(future)
        return future


@contextmanager
def cluster_of(client: Any, workers: int, *, waits: bool = False) -> Iterator[Cluster]:
    """With `waits`, a failure waits for the tasks under way, so that none writes afterwards."""
    with connected(client, workers) as connection:
        cluster = Cluster(connection)
        try:
            yield cluster
        finally:
            for future in list(cluster.futures):
                if waits:
                    with suppress(Exception):
                        future.exception()
                future.release()


def result_of(future: Any) -> Any:
    """Wait for a task. Whatever goes wrong on the cluster is an error of phon's."""
    try:
        return future.result()
    except PhonError:
        raise
    except Exception as error:
        message = f"a task failed on the cluster: {type(error).__name__}: {error}"
        raise PhonError(message, code="cluster") from error
