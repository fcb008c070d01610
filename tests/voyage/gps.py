"""The ship's GPS, over UDP. It speaks once at each move of the clock, however long that is."""

import socket
from datetime import timedelta

from tests.support.ports import HOST, free_port
from xbtlink.fakes.gps import sentences


class Gps:
    def __init__(self, track):
        self.is_silent = False
        self.has_fix = True
        self.is_frozen = False  # it repeats its last sentences
        self.only_gga = False  # which has no date
        self.splits_sentences = False  # over two datagrams
        self.weeks_early = 0
        self._track = track
        self._last = b""
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._address = HOST, free_port()
        self.port = f"udp://{HOST}:{self._address[1]}"

    def speak(self, now):
        if self.is_silent:
            return
        if not self.is_frozen:
            position = self._track.position(now) if self.has_fix else None
            self._last = sentences(now - timedelta(weeks=self.weeks_early), position, self._track.motion(now))
        lines = [line for line in self._last.splitlines(keepends=True) if b"GGA" in line or not self.only_gga]
        halves = [half for line in lines for half in (line[:25], line[25:])]
        for datagram in halves if self.splits_sentences else [b"".join(lines)]:
            self._socket.sendto(datagram, self._address)

    def close(self):
        self._socket.close()
