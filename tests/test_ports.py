import socket
import subprocess
import sys
from pathlib import Path

from tests.support.ports import HOST, free_port


def test_no_port_is_given_twice_or_to_a_forked_process():
    code = """
import os
from tests.support.ports import free_port
print(free_port(), flush=True)
if os.fork():
    os.wait()
print(*(free_port() for _ in range(100)))
"""
    ours = [free_port() for _ in range(200)]  # first, since a block is free again once its process ends
    theirs = subprocess.check_output([sys.executable, "-c", code], cwd=Path(__file__).parents[1]).split()
    assert len({*ours, *map(int, theirs)}) == 401


def test_a_port_that_is_in_use_is_passed_over():
    with socket.create_server((HOST, taken := free_port())):
        assert taken not in [free_port() for _ in range(300)]
