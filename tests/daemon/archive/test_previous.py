from datetime import timedelta

from tests.support.profiles import DROP_TIME, make_profile
from xbtlink.archive.archive import Archive
from xbtlink.archive.catalogue import Item
from xbtlink.archive.previous import drops_before
from xbtlink.qc import is_test_probe


def test_the_nearest_come_first_without_test_probes_later_drops_or_the_drop_itself(tmp_path):
    drops = [
        make_profile(50, time=DROP_TIME + timedelta(hours=number), drop_number=number, test_probe=number == 2)
        for number in range(6)
    ]
    items = [Item(f"drop {drop.drop_number}", drop) for drop in drops]
    with Archive(tmp_path, ["jsonl"]) as archive:
        archive.put_many(items)
        found = drops_before(items[4], archive.catalogue, is_test_probe, 2)
    assert [drop.drop_number for drop in found] == [3, 1]
