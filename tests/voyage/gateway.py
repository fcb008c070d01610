"""What lies between the satellites and the shore: it wraps each session, and tries until it is taken."""

import asyncio
import json
import struct
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from email.message import EmailMessage
from email.policy import SMTP

from tests.support.ports import HOST, free_port
from xbtlink.fakes.argos_service import ds_text
from xbtlink.fakes.gateway import cloudloop_imt, gateway_mail

PLATFORM = "123456"
ROUTES = ("mail", "mqtt", "directip")


@dataclass(frozen=True)
class Heard:
    sender: str
    momsn: int | None  # None for an Argos packet
    payload: bytes
    time: datetime
    status: int = 0
    is_imt: bool = False  # from a 9704, whose id for the message then stands for the MOMSN


class Gateway:
    def __init__(self, passage, mailbox, broker):
        self.usual_route = "mail"
        self.route = None  # in place of the usual one
        self.copies = 1
        self.holds = False
        self.waiting = []
        self.requests = []  # that have gone into the queue for the ship
        self.status_words = "no_error"  # CloudConnect's
        self.footer = ""  # that a mail system adds
        self.needs_confirmation = True  # or a DirectIP frame that was read counts as delivered
        self.directip_port = free_port()
        self._passage, self._mailbox, self._broker = passage, mailbox, broker

    def take_session(self, session):
        status = 0 if session.succeeded else 13
        self.take(Heard(session.imei, session.momsn, session.payload, self._passage.now, status))

    def take_message(self, message):
        self.take(Heard(message.imei, message.message_id, message.payload, self._passage.now, is_imt=True))

    def take_packet(self, packet):
        self.take(Heard(PLATFORM, None, packet, self._passage.now))

    def take(self, heard):
        route = "argos" if heard.momsn is None else self.route or self.usual_route
        self.waiting.append((route, heard))
        self.waiting += [(ROUTES[copy % len(ROUTES)], heard) for copy in range(1, self.copies)]

    def take_request(self, message):
        self.requests.append(message)
        self._passage.modem.incoming.append(message)

    async def deliver(self):
        """Say whether anything went."""
        if self.holds or not self.waiting:
            return False
        due, self.waiting = self.waiting, []
        refused = [(route, heard) for route, heard in due if not await self._send(route, heard)]
        self.waiting[:0] = refused
        return len(refused) < len(due)

    async def _send(self, route, heard):
        """Only Cloudloop delivers a 9704's messages, and it has no DirectIP."""
        if not heard.is_imt or route == "webhook":
            return await getattr(self, f"_by_{route}")(heard)
        record = cloudloop_imt(heard.sender, heard.momsn, heard.payload, heard.time)
        if route == "mail":
            mail = EmailMessage()
            mail["From"] = "data@example.org"
            mail.add_attachment(record, "application", "json", filename="message.json")
            return self._post(mail.as_bytes(policy=SMTP), heard)
        if self._broker.is_up:
            self._broker.publish(f"xbtlink/{heard.sender}/mo", record)
        return self._broker.is_up

    async def _by_mail(self, heard):
        return self._post(
            gateway_mail(heard.sender, heard.momsn, heard.payload, heard.time, heard.status), heard
        )

    async def _by_rockblock(self, heard):
        lines = [
            f"From: {heard.sender}@example.org",
            f"Subject: Message {heard.momsn} from RockBLOCK {heard.sender}",
            "",
            f"IMEI: {heard.sender}",
            f"MOMSN: {heard.momsn}",
            f"Transmit Time: {heard.time:%Y-%m-%dT%H:%M:%SZ} UTC",
            f"Iridium Session Status: {heard.status}",
            f"Data: {heard.payload.hex()}" if heard.payload else "No Data",
            "",
            self.footer,
        ]
        return self._post("\r\n".join(lines).encode(), heard)

    async def _by_argos(self, heard):
        head = b"From: service@example.org\r\nSubject: Argos data\r\n\r\n"
        return self._post(head + ds_text(heard.sender, [(heard.time, heard.payload)]), heard)

    async def _by_mqtt(self, heard):
        header = {
            "imei": heard.sender,
            "momsn": heard.momsn,
            "session_status": "rf_link_loss" if heard.status else self.status_words,
            "time_of_session": f"{heard.time:%Y-%m-%d %H:%M:%S}",
        }
        if self._broker.is_up:
            record = {"data": {"mo_header": header, "payload": heard.payload.hex()}}
            self._broker.publish(f"xbtlink/{heard.sender}/mo", json.dumps(record))
        return self._broker.is_up

    async def _by_directip(self, heard):
        session = (heard.sender.encode(), heard.status, heard.momsn, 0, int(heard.time.timestamp()))
        elements = struct.pack(">BHI15sBHHI", 1, 28, heard.momsn, *session)
        if heard.payload:
            elements += struct.pack(">BH", 2, len(heard.payload)) + heard.payload
        with suppress(OSError):
            reader, writer = await asyncio.open_connection(HOST, self.directip_port)
            try:
                writer.write(struct.pack(">BH", 1, len(elements)) + elements)
                return (await reader.read(7))[-1:] == b"\x01" or not self.needs_confirmation
            finally:
                writer.close()
        return False

    async def _by_webhook(self, heard):
        return await self._passage.webhook.post(heard)

    def _post(self, mail, heard):
        if self._mailbox.is_up:
            self._mailbox.add(mail, heard.time)
        return self._mailbox.is_up
