"""A real Dovecot, which the shore reaches through a relay that can answer as a worse server would."""

import asyncio
import imaplib
import re
import socket
from contextlib import suppress

from tests.support.ports import HOST

_FETCH = re.compile(rb"UID FETCH ([\d,:*]+) .*(BODY|RFC822[^.])", re.IGNORECASE)


class Mailbox:
    def __init__(self, server):
        self.server = server
        self.count = 0  # of mails, and so the last UID
        self.answers = {}  # by a command's pattern, what the relay says in place of the server
        self.unreadable = set()  # UIDs
        self.cuts_mails = False  # the connection breaks in the middle of each
        self._links = set()
        self._client = self._listener = None

    async def open(self):
        self._listener = await asyncio.start_server(self._relay, HOST, 0)
        self._log_in()
        return self

    def settings(self):
        return self.server.settings(port=self._listener.sockets[0].getsockname()[1], idle=False, poll_s=5)

    @property
    def is_up(self):
        return self._client is not None

    def add(self, mail, time):
        status, _ = self._client.append("INBOX", None, time, mail)
        assert status == "OK"
        self.count += 1

    def stop_server(self):
        self._log_out()
        self.server.stop()

    def start_server(self):
        self.server.start()
        self._log_in()

    def hang_up(self):
        for writer in self._links:
            writer.close()

    def close(self):
        self._listener.close()
        self.hang_up()
        self._log_out()

    def _log_in(self):
        self._client = imaplib.IMAP4(HOST, self.server.port, timeout=60)
        self._client.sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or APPEND waits 40 ms
        self._client.login(self.server.user, self.server.password)

    def _log_out(self):
        if client := self._client:
            self._client = None
            client.shutdown()

    async def _relay(self, from_shore, to_shore):
        self._links.add(to_shore)
        with suppress(OSError, asyncio.CancelledError):
            from_server, to_server = await asyncio.open_connection(HOST, self.server.port)
            replies = asyncio.create_task(self._pass_replies(from_server, to_shore))
            try:
                while line := await from_shore.readline():
                    if answer := self._answer(line):
                        to_shore.write(line.split()[0] + b" " + answer + b"\r\n")
                    else:
                        to_server.write(line)
            finally:
                replies.cancel()
                to_server.close()
        to_shore.close()
        self._links.discard(to_shore)

    async def _pass_replies(self, from_server, to_shore):
        with suppress(OSError):
            while data := await from_server.read(1 << 16):
                if self.cuts_mails and b"BODY[]" in data:
                    to_shore.write(data[: data.index(b"BODY[]") + 200])
                    break
                to_shore.write(data)
        to_shore.close()

    def _answer(self, line):
        if (fetch := _FETCH.search(line)) and self.unreadable & self._uids(fetch[1].decode()):
            return b"NO The requested message could not be converted to an RFC-822 compatible format."
        return next((answer for form, answer in self.answers.items() if re.search(form, line)), None)

    def _uids(self, names):
        spans = [name.split(":") for name in names.replace("*", str(self.count)).split(",")]
        return {uid for span in spans for uid in range(int(span[0]), int(span[-1]) + 1)}
