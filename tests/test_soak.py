from datetime import UTC, datetime

from tests.support.soak import soak
from xbtlink.fakes import ocean
from xbtlink.qc import assess


async def test_the_short_form_of_the_kill_run(tmp_path):
    outcome = await soak(tmp_path, drops=6, kills=4, seed=1)
    assert outcome.whole == 5
    assert outcome.events.total() == 4


def test_no_sound_drop_of_the_full_voyage_is_one_that_the_ship_would_keep_aboard():
    voyage = ocean.voyage(datetime(2026, 7, 5, 9, 7, tzinfo=UTC), 1000, seed=1)
    assert [drop.drop_number for drop in voyage if assess(drop).quality.verdict != "good"] == []
