from datetime import UTC, datetime

import pytest

import xbtcodecs
from tests.support.files import read_one
from tests.support.foreign import TSK_CTD
from xbtcodecs import OptionError, Profile

PLACE = {"time": datetime(2012, 5, 5, 14, 33, 12, tzinfo=UTC), "latitude": -0.5, "longitude": -156.9999999}
DROP = Profile(
    depth_m=[0, 0, 5, 6, 7, 1000],
    temperature_c=[20, 20, 36, None, -41, 25],
    flags=[1, 1, 4, 9, 0, 1],
    **PLACE,
)


def lines(profiles, format, **options):
    return xbtcodecs.write(profiles, None, format, **options).decode("latin-1").splitlines()


def test_asvp_has_only_usable_samples_at_published_speeds():
    header, *rows = lines(DROP, "asvp")
    assert header == (
        "( SoundVelocity  1.0 0 201205051433 -0.50000000 -156.99999990 -1 0 0 xbtlink_salinity_35 P 0002 )"
    )
    assert rows[0] == "0.00 1521.48"
    # The check value of Mackenzie's equation (1981), which is independent of TEOS-10.
    assert [float(cell) for cell in rows[1].split()] == pytest.approx([1000, 1550.744], abs=0.2)


def test_svp_has_one_header_and_a_section_for_each_drop():
    written = lines([DROP, DROP], "svp")
    assert written[:3] == [
        "[SVP_VERSION_2]",
        "xbtlink_salinity_35.svp",
        "Section 2012-126 14:33:12 -00:30:00.00 -157:00:00.00",
    ]
    assert written[5:] == written[2:5]


def test_asvp_holds_one_drop():
    with pytest.raises(OptionError, match="holds one profile"):
        lines([DROP, DROP], "asvp")


def test_an_xctd_has_its_own_salinity_unless_one_is_given():
    drop = read_one(TSK_CTD, **PLACE)
    own, given = lines(drop, "asvp"), lines(drop, "asvp", salinity=35)
    assert "salinity_measured" in own[0]
    assert float(own[1].split()[1]) == pytest.approx(1519.2, abs=0.1)
    assert given[1] == "0.00 1521.48"


def test_edf_has_what_sound_speed_manager_looks_for():
    written = lines(DROP.replace(probe_code=222), "edf")
    fields = [line.split()[2] for line in written if line.startswith("Field")]
    rows = [line.split() for line in written[written.index("// Data") + 1 :]]
    assert [row[fields.index("Sound")] for row in rows[1:5]] == ["1521.48", "-99.00", "-99.00", "-99.00"]
    assert [line.split()[-2] for line in written if line.startswith("Salinity")] == ["35.00"]
    assert "Probe Type       :  T-7" in written


def test_an_edf_input_keeps_its_speeds_and_their_salinity():
    fresh = xbtcodecs.write(DROP, None, "edf", salinity=30)
    assert b"30.00 ppt" in fresh
    assert xbtcodecs.write(read_one(fresh), None, "edf") == fresh
    assert b"1521.48" in xbtcodecs.write(read_one(fresh), None, "edf", salinity=35)
