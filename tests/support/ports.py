"""Ports for the tests' servers, on loopback.

A port that the kernel picks may be picked again, for another test or for a client, before its server starts.
So each process claims a block of ports below those from which the kernel picks, and gives them out in turn.
"""

import os
import socket
from contextlib import suppress
from functools import cache
from itertools import cycle

HOST = "127.0.0.1"
_BLOCKS = range(20_000, 32_000, 500)


def _is_free(port):
    try:
        with socket.create_server((HOST, port)), socket.socket(type=socket.SOCK_DGRAM) as datagrams:
            datagrams.bind((HOST, port))
    except OSError:
        return False
    return True


@cache
def _block_of(process_id):
    """A forked process needs its own. It keeps the block by holding the first port."""
    for first in _BLOCKS:
        with suppress(OSError):
            return socket.create_server((HOST, first)), cycle(range(first + 2, first + _BLOCKS.step, 2))
    raise OSError(f"every block of ports from {_BLOCKS.start} to {_BLOCKS.stop} is taken")


def free_port():
    """For TCP or UDP. The port after it is free too."""
    _, ports = _block_of(os.getpid())
    return next(port for port in ports if _is_free(port) and _is_free(port + 1))
