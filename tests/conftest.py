import copy
import gc
import os
from pathlib import Path
from typing import NamedTuple

import pytest
import structlog
from hypothesis import HealthCheck, settings

from tests.support import stillness
from xbtcodecs.decimation import methods, optimal
from xbtlink.cli.main import main

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=50, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


def pytest_configure():
    """With no core to spare, a test's threads hand work to each other faster if they stay on one."""
    if (worker := os.environ.get("PYTEST_XDIST_WORKER")) and hasattr(os, "sched_setaffinity"):
        number, cores = int(worker.removeprefix("gw")), sorted(os.sched_getaffinity(0))
        if number < len(cores) < int(os.environ["PYTEST_XDIST_WORKER_COUNT"]):
            os.sched_setaffinity(0, [cores[number]])


def pytest_collection():
    gc.disable()


def pytest_collection_finish():
    """The modules and the tests last for the whole run, so the garbage collector need never look at them."""
    gc.freeze()
    gc.set_threshold(10_000)
    gc.enable()


def pytest_collection_modifyitems(items):
    """The long tests go first, so that no worker is left to finish one alone."""
    items.sort(key=lambda item: item.nodeid.startswith(("tests/codecs/", "tests/daemon/")))


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real public data, which is not part of the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("needs the real data in ../shared/data")
    return folder


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capfd):
    """Run the command line in this process."""

    def run(*arguments):
        capfd.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capfd.readouterr())

    return run


@pytest.fixture(autouse=True)
def _watch_threads_and_ports(monkeypatch):
    stillness.watch(monkeypatch)


@pytest.fixture(autouse=True)
def _default_logging():
    """Without its coloured tracebacks, which are very slow and which the daemons never use."""
    plain = structlog.dev.ConsoleRenderer(colors=False, exception_formatter=structlog.dev.plain_traceback)
    structlog.configure(processors=[*structlog.get_config()["processors"][:-1], plain])
    yield
    structlog.reset_defaults()


_points_chosen = {}


@pytest.fixture(autouse=True)
def _thin_each_trace_once(request, monkeypatch):
    """These tests pack the same few drops hundreds of times, and choosing their points is slow."""

    def decimate(depth_m, temperature_c, goal):
        if (key := (depth_m.tobytes(), temperature_c.tobytes(), goal)) not in _points_chosen:
            _points_chosen[key] = optimal.decimate(depth_m, temperature_c, goal)
        return copy.deepcopy(_points_chosen[key])

    if request.node.nodeid.startswith(("tests/daemon/", "tests/test_manual.py")):
        monkeypatch.setitem(methods.METHODS, "optimal", decimate)
