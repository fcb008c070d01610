"""RockBLOCK and Cloudloop, as they post to the shore. Only an answer of 200 counts as delivery."""

import asyncio
import json
from contextlib import suppress

from tests.support.ports import HOST, free_port
from xbtlink.fakes.gateway import cloudloop_imt, cloudloop_sbd, rockblock_fields, rockblock_form

_SECRET = "0123456789abcdef"
_SBD_FORMS = (rockblock_form, cloudloop_sbd, lambda *session: json.dumps(rockblock_fields(*session)).encode())


class Webhook:
    def __init__(self, passage, folder):
        self.copies = 1  # as when the service does not hear the answer
        self.cuts_first_try = False
        (folder / "webhook-secret").write_text(_SECRET)
        self.table = {"port": free_port(), "secret": {"file": folder / "webhook-secret"}}
        self._passage = passage
        self._tried = set()

    async def post(self, heard):
        session = heard.sender, heard.momsn, heard.payload, heard.time
        if getattr(heard, "is_imt", False):
            body = cloudloop_imt(*session)
        else:
            body = _SBD_FORMS[heard.momsn % len(_SBD_FORMS)](*session, heard.status)
        head = f"POST /hook/{_SECRET} HTTP/1.1\r\nHost: shore\r\nContent-Length: {len(body)}\r\n\r\n".encode()
        if self.cuts_first_try and heard not in self._tried:
            self._tried.add(heard)
            return await self._send(head + body[: self._passage.chance.randrange(len(body))], hangs_up=True)
        return all([await self._send(head + body) for _ in range(self.copies)])

    async def _send(self, request, hangs_up=False):
        with suppress(OSError):
            reader, writer = await asyncio.open_connection(HOST, self.table["port"])
            try:
                writer.write(request)
                if hangs_up:
                    writer.write_eof()
                return (await reader.read()).startswith(b"HTTP/1.1 200 ")
            finally:
                writer.close()
        return False
