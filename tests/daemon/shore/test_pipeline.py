from datetime import timedelta

from tests.support.shore import SENT, mails, message, shore_settings
from xbtcodecs.packets.iridium import split
from xbtlink.archive.archive import Archive
from xbtlink.shore import pipeline
from xbtlink.shore.store.inbox import Inbox
from xbtlink.shore.store.rows import Raw


def test_a_message_is_not_filed_as_partial_while_its_end_may_be_in_the_backlog(tmp_path, monkeypatch):
    monkeypatch.setattr(pipeline, "BATCH_RAWS", 1)
    settings, later, filed = shore_settings(tmp_path), SENT + timedelta(days=1), []
    with Inbox(settings.state_path) as inbox, Archive(tmp_path, settings.formats) as archive:
        inbox.add([Raw(mail, "test") for mail in mails(split(message(points=250), 7))], SENT)
        while inbox.has_work(later):
            filed += pipeline.Pipeline(inbox, archive, settings).step(later).entries
    assert [entry.partial for entry in filed] == [False]
