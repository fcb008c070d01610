from datetime import timedelta

import pytest

from tests.support.profiles import DROP_TIME, make_profile
from xbtlink.archive.archive import Archive
from xbtlink.archive.catalogue import Item
from xbtlink.archive.previous import previous_drop
from xbtlink.qc import is_test_probe


@pytest.mark.parametrize("archived", range(4))
def test_a_test_probe_is_passed_over_whether_archived_or_in_hand(tmp_path, archived):
    drops = [
        make_profile(50, time=DROP_TIME + timedelta(hours=number), drop_number=number, test_probe=number == 2)
        for number in range(4)
    ]
    *earlier, new = (Item(f"drop {drop.drop_number}", drop) for drop in drops)
    with Archive(tmp_path, ["jsonl"]) as archive:
        archive.put_many(earlier[:archived])
        assert previous_drop(new, archive.catalogue, is_test_probe, earlier[archived:]).drop_number == 1
