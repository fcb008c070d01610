"""One connection to an SMTP server. Every call blocks, and every fault is a `DeviceError`.

Of the server's answers only the codes are repeated, because its words may quote what it was sent.
"""

import base64
import re
import smtplib
import socket
import ssl
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from xbtlink.runtime.errors import DeviceError
from xbtlink.runtime.tls import untrusted

_MOST_ANSWER_BYTES = 1 << 16  # of a whole session
_GOODBYE_WITHIN_S = 1
_BY_PASSWORD = (
    "Check the user and the password. Microsoft 365 may take only OAuth2: give a [requests.smtp.oauth2] "
    "table in place of the password."
)
_BY_TOKEN = "Check oauth2.scope, and that this user or application may send by SMTP from the mailbox."


class _Answers:
    """smtplib alone would read an answer of endless lines, for as long as they came."""

    def __init__(self, connection: socket.socket, deadline: float) -> None:
        self._file = connection.makefile("rb")
        self._deadline = deadline
        self._left = _MOST_ANSWER_BYTES

    def readline(self, size: int) -> bytes:
        line = self._file.readline(size)
        self._left -= len(line)
        if self._left < 0:
            raise OSError("its answer is too long")
        if time.monotonic() > self._deadline:
            raise TimeoutError("timed out")
        return line

    def close(self) -> None:
        self._file.close()


class _Client(smtplib.SMTP):
    file: Any

    def __init__(self, host: str, own_name: str, timeout_s: float) -> None:
        super().__init__(local_hostname=own_name, timeout=timeout_s)
        self._host = host  # the name that STARTTLS looks for in the certificate
        self._deadline = time.monotonic() + timeout_s

    def getreply(self) -> tuple[int, bytes]:
        if self.file is None and self.sock:
            self.file = _Answers(self.sock, self._deadline)
        return super().getreply()


class SmtpSession:
    def __init__(self, host: str, own_name: str, timeout_s: float, advice: str) -> None:
        self._host = host
        self._advice = advice
        self._client = _Client(host, own_name, timeout_s)

    def open(self, port: int, context: ssl.SSLContext | None, *, starttls: bool) -> None:
        client = self._client
        with self._step("the connection", self._advice):
            client.sock = socket.create_connection((self._host, port), client.timeout)
            if context and not starttls:
                client.sock = context.wrap_socket(client.sock, server_hostname=self._host)
            _expect(client.getreply(), 220)
            client.ehlo_or_helo_if_needed()
            if starttls:
                if not client.has_extn("starttls"):
                    raise DeviceError(f"{self._host} does not offer STARTTLS", advice=self._advice)
                client.starttls(context=context)
                client.ehlo_or_helo_if_needed()

    def log_in(self, user: str, password: str) -> None:
        """smtplib's own login takes only ASCII, and tries a wrong password once for each mechanism."""
        if "PLAIN" in self._mechanisms():
            self._authenticate(user, "PLAIN", f"\0{user}\0{password}", [], _BY_PASSWORD)
        else:
            self._authenticate(user, "LOGIN", None, [user, password], _BY_PASSWORD)

    def log_in_by_token(self, user: str, token: str) -> None:
        """A server explains a refusal in a challenge, and waits for an empty line."""
        self._authenticate(user, "XOAUTH2", f"user={user}\1auth=Bearer {token}\1\1", [""], _BY_TOKEN)

    def address(self, sender: str, recipient: str) -> None:
        may_send = "Check from_address, and that this user may send from it. The server may need a login."
        with self._step(f"mail from {sender}", may_send):
            _expect(self._client.mail(sender), 250)
        with self._step(f"mail to {recipient}", "Check to_address, and that this user may send to it."):
            _expect(self._client.rcpt(recipient), 250, 251)

    def send(self, mail: bytes) -> None:
        with self._step("the mail", "Ask the mail server's keeper to allow attachments that end in .sbd."):
            _expect(self._client.data(mail), 250)

    def close(self) -> None:
        """A mail that the server has taken stays taken, however the goodbye goes."""
        with suppress(OSError):
            if self._client.sock:
                self._client.sock.settimeout(_GOODBYE_WITHIN_S)
                self._client.quit()
        self._client.close()

    def _mechanisms(self) -> list[str]:
        return self._client.esmtp_features.get("auth", "").upper().split()

    def _authenticate(self, user: str, name: str, first: str | None, later: list[str], advice: str) -> None:
        if name not in self._mechanisms():
            raise DeviceError(
                f"{self._host} offers no login by {'OAuth2' if name == 'XOAUTH2' else 'password'}",
                advice=f"Check port and security. {advice}",
                lasting=True,
            )
        with self._step(f"the login of {user}", advice):
            answer = self._client.docmd("AUTH", f"{name} {_encoded(first)}" if first else name)
            for text in later:
                if answer[0] == 334:
                    answer = self._client.docmd(_encoded(text))
            _expect(answer, 235)

    @contextmanager
    def _step(self, what: str, advice: str) -> Iterator[None]:
        try:
            yield
        except smtplib.SMTPResponseException as error:
            code = error.smtp_code
            if not 400 <= code < 600:
                raise DeviceError(f"{self._host}: its answer is not SMTP", advice=self._advice) from None
            detail = re.match(r"[45]\.\d{1,3}\.\d{1,3}\b", _text(error.smtp_error))
            codes = f"{code} {detail[0]}" if detail else code
            if code < 500:
                advice = "If this lasts, ask the mail server's keeper."
                raise DeviceError(f"{self._host} put off {what} ({codes})", advice=advice) from None
            raise DeviceError(f"{self._host} refused {what} ({codes})", advice=advice, lasting=True) from None
        except ssl.SSLCertVerificationError as error:
            raise untrusted(self._host, error) from None
        except (OSError, UnicodeError) as error:
            raise DeviceError(f"{self._host}: {error}", advice=self._advice) from None


def _expect(answer: tuple[int, bytes], *codes: int) -> None:
    if answer[0] not in codes:
        raise smtplib.SMTPResponseException(*answer)


def _encoded(text: str) -> str:
    return base64.b64encode(text.encode()).decode()


def _text(words: bytes | str) -> str:
    return words if isinstance(words, str) else words.decode("latin-1")
