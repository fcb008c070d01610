"""One connection to an IMAP server. Every call blocks, and none changes the mailbox."""

import imaplib
import math
import select
import socket
import ssl
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from imapclient import IMAPClient
from imapclient.exceptions import LoginError

from xbtlink.runtime.capture import Direction
from xbtlink.runtime.errors import DeviceError
from xbtlink.runtime.oauth2 import Tokens
from xbtlink.runtime.tls import client_context, untrusted
from xbtlink.shore.settings import ImapSettings

Tap = Callable[[Direction, bytes], None]

_MOST_SEARCHED = 20_000  # UIDs at once: the answer is one line, and imaplib takes a million bytes of it


class ImapSession:
    def __init__(
        self, settings: ImapSettings, tap: Tap, max_literal_bytes: int, tokens: Tokens | None = None
    ) -> None:
        self.renew_after_s = math.inf  # from the login
        self._settings = settings
        self._tokens = tokens
        self._tap = tap
        self._max_literal_bytes = max_literal_bytes
        self._hushed = False
        self._closed = False

    def open(self) -> int:
        """Connect, log in and open the mailbox read-only. Gives its UIDVALIDITY."""
        settings = self._settings
        context = None if settings.security == "none" else client_context(settings.ca_file)
        direct = settings.security == "tls"
        with self._faults():
            self._client = IMAPClient(
                settings.host, settings.port, ssl=direct, ssl_context=context, timeout=settings.timeout_s
            )
            # A search is written in pieces, and the second would wait for the first to be acknowledged.
            self._client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if self._closed:
                self.close()
            self._listen_in()
            if settings.security == "starttls":
                self._client.starttls(context)
            self._log_in()
            self.idles: bool = settings.idle and self._client.has_capability("IDLE")
            try:
                mailbox = self._client.select_folder(settings.mailbox, readonly=True)
            except imaplib.IMAP4.abort:
                raise
            except imaplib.IMAP4.error as error:
                raise self._lack_of_rights(error) or DeviceError(
                    f"cannot open the mailbox {settings.mailbox!r}: {error}",
                    advice="Check the mailbox's name.",
                ) from error
            self.mails: int = mailbox.get(b"EXISTS", 0)
            self._long_until_uid: int = mailbox.get(b"UIDNEXT", 0) if self.mails > _MOST_SEARCHED else 0
            self._searched_to_uid = 0
            return int(mailbox[b"UIDVALIDITY"])

    def uids_after(self, uid: int) -> list[int]:
        """Of a long mailbox, only the next few thousand. None at all means that there are no more."""
        since = ["SINCE", self._settings.since] if self._settings.since else []
        with self._faults():
            self._client.noop()  # some servers show new mail to a search only after this
            self._client._imap.untagged_responses.clear()
            uid = max(uid, self._searched_to_uid)
            while (end := uid + _MOST_SEARCHED) < self._long_until_uid:
                if uids := self._client.search(["UID", f"{uid + 1}:{end}", *since]):
                    return sorted(uids)
                uid = self._searched_to_uid = end
            # `n:*` names the last mail even when its UID is below n.
            return sorted(one for one in self._client.search(["UID", f"{uid + 1}:*", *since]) if one > uid)

    def has(self, uid: int) -> bool:
        with self._faults():
            return uid in self._client.search(["UID", str(uid)])

    def sizes(self, uids: list[int]) -> dict[int, int]:
        """As with `fetch`, a mail for which the server gives nothing is left out."""
        found = self._fetch(uids, "RFC822.SIZE")
        return {uid: int(found[uid].get(b"RFC822.SIZE") or 0) for uid in uids if uid in found}

    def fetch(self, uids: list[int], first_bytes: int | None = None) -> dict[int, bytes]:
        part = f"<0.{first_bytes}>" if first_bytes else ""
        found, name = self._fetch(uids, f"BODY.PEEK[]{part}"), b"BODY[]<0>" if part else b"BODY[]"
        return {uid: mail for uid in uids if (mail := found.get(uid, {}).get(name))}

    def idle(self, limit_s: float) -> None:
        """Return when the server has news, or after the time. A server that has gone silent fails here."""
        with self._faults():
            if "EXISTS" in self._client._imap.untagged_responses:
                return
            self._client.idle()
            if not self._has_unread_bytes():
                poller = select.poll()
                poller.register(self._client.socket(), select.POLLIN)
                poller.poll(limit_s * 1000)
            self._client.idle_done()

    def close(self) -> None:
        """Safe from another thread, whose call then fails at once."""
        self._closed = True
        if client := getattr(self, "_client", None):
            with suppress(OSError):
                socket.socket.shutdown(client.socket(), socket.SHUT_RDWR)
            with suppress(OSError, ValueError):
                client.shutdown()

    def _fetch(self, uids: list[int], item: str) -> dict[int, dict[bytes, Any]]:
        with self._faults():
            try:
                return dict(self._client.fetch(uids, [item]))
            except imaplib.IMAP4.error as error:
                if isinstance(error, imaplib.IMAP4.abort) or self._lack_of_rights(error):
                    raise
            self._client._imap.untagged_responses.pop("FETCH", None)
        if len(uids) == 1:
            return {}
        # One bad mail fails the whole command.
        return {uid: parts for one in uids for uid, parts in self._fetch([one], item).items()}

    def _lack_of_rights(self, error: Exception) -> DeviceError | None:
        """Microsoft 365 accepts the login, and only then finds that it gives no way into the mailbox."""
        if "authenticated but not connected" not in str(error).lower():
            return None
        return DeviceError(
            f"{self._settings.user} is authenticated but not connected to a mailbox",
            advice="The login lacks rights to this mailbox. Ask its administrator to turn IMAP on for it, "
            "and to give this user or application full access. The user must be the mailbox's own address.",
        )

    def _has_unread_bytes(self) -> bool:
        """News that came with the answer to IDLE is already buffered, where polling the socket misses it."""
        connection = self._client.socket()
        connection.setblocking(False)
        try:
            imap = self._client._imap
            return bool(
                getattr(imap, "_readbuf", None) or (getattr(imap, "_file", None) or imap.file).peek(1)
            )
        except (BlockingIOError, ssl.SSLWantReadError):
            return False
        finally:
            connection.settimeout(self._settings.timeout_s)

    def _password_or_token(self) -> str:
        """A token is asked for only now, so that a mail server that is down costs none."""
        if secret := self._settings.password or self._settings.oauth2_token:
            return secret.reveal()
        assert self._tokens is not None
        token = self._tokens.for_login()
        self.renew_after_s = token.renew_after_s
        return token.value

    def _log_in(self) -> None:
        settings = self._settings
        value = self._password_or_token()
        self._tap("out", b"(logging in: not captured)\r\n")
        self._hushed = True
        try:
            if settings.password is None:
                self._client.oauth2_login(settings.user, value.strip())
            elif (settings.user + value).isascii():
                self._client.login(settings.user, value)
            else:  # LOGIN takes only ASCII
                self._client.plain_login(settings.user, value)
        except LoginError as error:
            if refusal := self._lack_of_rights(error):
                raise refusal from None
            # The server's own words are left out, since it may repeat what it was sent.
            if isinstance(error.__context__, imaplib.IMAP4.abort) or "[UNAVAILABLE]" in str(error):
                raise DeviceError("the server broke off the login") from None
            raise DeviceError(
                f"the server refused the login of {settings.user}", advice=self._login_advice(), lasting=True
            ) from None
        finally:
            self._hushed = False

    def _login_advice(self) -> str:
        if self._settings.oauth2:
            return "Check oauth2.scope, and that this user or application may use IMAP on the mailbox."
        if self._settings.password and "AUTH=XOAUTH2" in self._client._imap.capabilities:
            return (
                "Check the user and the password. This server offers OAuth2, and Microsoft 365 takes "
                "nothing else: give an [imap.oauth2] table in place of the password."
            )
        return "Check the user and the password or token."

    def _listen_in(self) -> None:
        """IMAPClient has no hook for its traffic, so wrap the three calls that carry it."""
        imap = self._client._imap
        imap.debug = 0  # or it formats every line, secrets and all, for the `logging` module
        send, read, readline = imap.send, imap.read, imap.readline

        def seen(direction: Direction, data: bytes) -> bytes:
            if not self._hushed:
                self._tap(direction, data)
            return data

        def read_literal(size: int) -> bytes:
            if size > self._max_literal_bytes:
                raise DeviceError(f"the server sent {size} bytes at once, far more than it announced")
            if len(data := read(size)) < size:
                raise DeviceError("the server closed the connection in the middle of a mail")
            return seen("in", data)

        imap.send = lambda data: send(seen("out", data))
        imap.read = read_literal
        imap.readline = lambda: seen("in", readline())
        self._tap("in", self._client.welcome + b"\r\n")

    @contextmanager
    def _faults(self) -> Iterator[None]:
        try:
            yield
        except ssl.SSLCertVerificationError as error:
            raise untrusted(self._settings.host, error) from error
        except (imaplib.IMAP4.error, OSError) as error:
            raise self._lack_of_rights(error) or DeviceError(f"{self._settings.host}: {error}") from error
