import pytest

from tests.support.profiles import make_profile
from xbtcodecs.messages.packing import pack
from xbtlink.ship.store.database import open_state
from xbtlink.ship.store.outbox import Outbox, State

SHORT, WHOLE = make_profile(400), make_profile()


@pytest.fixture
def outbox(tmp_path):
    with open_state(tmp_path) as database:
        outbox = Outbox(database)
        outbox.add("drop", SHORT, State.WAITING, "", pack(SHORT, "C3"))
        yield outbox


def test_a_later_form_replaces_a_message_that_has_not_begun_to_go(outbox):
    outbox.add("drop", WHOLE, State.WAITING, "", pack(WHOLE, "C3"))
    assert [entry.message for entry in outbox.entries()] == [pack(WHOLE, "C3").data]


def test_a_message_that_has_begun_to_go_is_finished_first(outbox):
    begun = outbox.next_to_send()
    outbox.note_progress(begun.id, 1, "iridium 340 header")
    outbox.add("drop", WHOLE, State.WAITING, "", pack(WHOLE, "C3"))
    assert outbox.next_to_send().message == begun.message
    assert outbox.counts()[State.WAITING] == 2
