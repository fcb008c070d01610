"""Mail from an IMAP mailbox. Mail is never deleted or marked, so several stations can read one mailbox.

The last UID is committed with the mail that it covers. If the server renumbers its mail, all of it is fetched
again, and reassembly drops the duplicates.
"""

import asyncio
from contextlib import suppress

from xbtcodecs.deliveries.formats import MAX_BYTES, oversize
from xbtlink.runtime.capture import Direction
from xbtlink.runtime.threads import in_thread, start_thread
from xbtlink.shore.receive.imap_session import ImapSession
from xbtlink.shore.receive.intake import Receiver
from xbtlink.shore.settings import ImapSettings
from xbtlink.shore.store.rows import KEPT_OF_OVERSIZE_BYTES, Bookmark, Raw

_BATCH_MAILS = 200
MAX_LITERAL_BYTES = 4 * MAX_BYTES  # some servers only estimate a mail's size


class ImapReceiver(Receiver[ImapSettings]):
    advice = "Check the mail server and the network."

    async def run(self) -> None:
        loop = asyncio.get_running_loop()

        def tap(direction: Direction, data: bytes) -> None:
            with suppress(RuntimeError):  # the loop has closed
                loop.call_soon_threadsafe(self._station.capture.record, self._name, direction, data)

        session = ImapSession(self._settings, tap, MAX_LITERAL_BYTES)
        try:
            validity = await in_thread(session.open)
            known, _, uid = (await self._intake.bookmark(self._settings.place) or "").partition(" ")
            last_uid = int(uid) if known == str(validity) else 0
            while True:
                uids = await in_thread(session.uids_after, last_uid)
                for start in range(0, len(uids), _BATCH_MAILS):
                    await self._take(session, validity, uids[start : start + _BATCH_MAILS])
                last_uid = max(uids, default=last_uid)
                self._report("connected", self._settings.place)
                if uids:
                    continue
                if session.idles:
                    await in_thread(session.idle, self._settings.poll_s)
                else:
                    await self._station.clock.sleep(self._settings.poll_s)
        finally:
            start_thread(session.close)

    async def _take(self, session: ImapSession, validity: int, uids: list[int]) -> None:
        place, sizes = self._settings.place, await in_thread(session.sizes, uids)
        for group in _groups(sizes):
            refusal = oversize(sizes[group[0]]) if sizes[group[0]] > MAX_BYTES else None
            mails = await in_thread(session.fetch, group, KEPT_OF_OVERSIZE_BYTES if refusal else None)
            raws = [Raw(mail, "imap", f"{place}, UID {uid}", None, refusal) for uid, mail in mails.items()]
            await self._intake.receive(*raws, bookmarks=[Bookmark(place, f"{validity} {group[-1]}")])


def _groups(sizes: dict[int, int]) -> list[list[int]]:
    """UIDs to fetch together, within the size limit. A mail that is over it is alone."""
    groups: list[list[int]] = []
    room_bytes = -1
    for uid, size in sizes.items():
        if size > room_bytes:
            groups.append([])
            room_bytes = MAX_BYTES
        groups[-1].append(uid)
        room_bytes -= size
    return groups
