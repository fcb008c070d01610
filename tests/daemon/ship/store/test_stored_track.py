from datetime import UTC, datetime

from xbtlink.ship.store import track
from xbtlink.ship.store.database import open_state
from xbtlink.ship.track import Point

ALWAYS = datetime(1970, 1, 1, tzinfo=UTC), datetime(2100, 1, 1, tzinfo=UTC)


def test_the_track_is_thinned_to_a_point_a_minute_and_the_oldest_go(tmp_path, monkeypatch):
    monkeypatch.setattr(track, "MAX_POINTS", 4)
    points = [Point(second, -33, 160) for second in range(0, 400, 10)]
    with open_state(tmp_path) as database:
        stored = track.StoredTrack(database)
        stored.add(points[:20])
        stored.add(points)
        assert [point.time_s for point in stored.covering([ALWAYS])] == [180, 240, 300, 360]
