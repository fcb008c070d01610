import pytest
from hypothesis import given
from hypothesis import strategies as st

from xbtcodecs.errors import DataError
from xbtcodecs.nmea import parse_sentence, write_sentence
from xbtcodecs.weather.sensors import read_sensors
from xbtlink.weather.wind import true_wind


def read(body, **transducers):
    return read_sensors(parse_sentence(write_sentence(body)), transducers)


@pytest.mark.parametrize(
    ("body", "values"),
    [
        ("WIMWV,45.0,R,10.0,N,A", {"apparent_angle": 45, "apparent_speed": 5.1444}),
        ("WIMWV,45.0,T,36.0,K,A", {"true_angle": 45, "true_speed": 10}),
        ("WIMWV,45.0,R,10.0,N,V", {}),
        ("WIVWR,30,L,,N,4.0,M,,K", {"apparent_angle": -30, "apparent_speed": 4}),
        ("WIMWD,125.0,T,,M,,N,2.9,M", {"true_direction": 125, "true_speed": 2.9}),
        (
            "WIMDA,30.00,I,1.016,B,12.5,C,,C,80,,9.1,C,,T,,M,,N,,M",
            {
                "air_pressure": 1015.917,
                "air_temperature": 12.5,
                "relative_humidity": 80,
                "dew_point_temperature": 9.1,
            },
        ),
        ("WIMDA,,I,1.0132,B,999.9,C,,C", {"air_pressure": 1013.2}),
        (
            "IIXDR,C,C,10.7,C,AIRTEMP,A,-1.-3,D,TRIM,P,1.026,B,BARO",
            {"air_temperature": 10.7, "air_pressure": 1026},
        ),
        (
            "YXXDR,P,101325,P,Baro,C,288.15,K,ENV_WATER_T",
            {"air_pressure": 1013.25, "sea_surface_temperature": 15},
        ),
        ("IIXDR,C,35,C,ENGINE#0,C,21,C,ENV_INAIR_T,P,1.0,B,ENGOILP", {}),
        ("SDMTW,-1.5,C", {"sea_surface_temperature": -1.5}),
        ("SDDPT,100.0,7.5,", {"depth_below_surface": 107.5}),
        ("SDDPT,100.0,-1.0,", {"depth_below_transducer": 100}),
        ("SDDPT,800.0,7.5,800", {}),
        ("SDDPT,0.0,7.5,", {}),
        ("SDDBT,100.0,f,,M,,F", {"depth_below_transducer": 30.48}),
        ("HCHDG,100.0,2.0,W,5.0,E", {"magnetic_heading": 98, "variation": 5}),
        ("GPVTG,220.2,T,245.1,M,,N,18.0,K", {"course": 220.2, "speed": 5}),
        ("GPVTG,0.0,T,,M,0.0,N,0.0,K,N", {}),
    ],
)
def test_sentences(body, values):
    assert read(body) == pytest.approx(values, abs=1e-3)


def test_a_transducer_can_be_named():
    assert read("WIXDR,C,21.0,C,AIRTEMP,C,9.5,C,0", air_temperature="0") == {"air_temperature": 9.5}


@pytest.mark.parametrize(
    "body", ["WIMWV,45.0,R,999.9,N,A", "WIMWV,45,R,nan,N,A", "WIMWV,45,R,5,X,A", "WIMWV,45", "SDMTW,99.9,C"]
)
def test_what_cannot_be_right_is_refused(body):
    with pytest.raises(DataError):
        read(body)


@given(
    st.sampled_from("MWV VWR MWD MDA MTW DPT DBT HDG HDT THS VHW VTG RMC XDR".split()),  # noqa: SIM905
    st.lists(
        st.sampled_from(["", "1.5", "-3", "1e9", "A", "R", "T", "N", "C", "W", "9" * 40, "BARO"]), max_size=20
    ),
)
def test_any_fields_give_bounded_values_or_a_data_error(kind, fields):
    try:
        values = read(",".join([f"II{kind}", *fields]))
    except DataError:
        return
    assert all(abs(value) <= 12_000 for value in values.values())


@pytest.mark.parametrize(
    ("apparent", "heading", "motion", "true"),
    [
        ((5, 90), 0, (0, 0), (5, 90)),  # at rest
        ((15, 0), 270, (5, 270), (10, 270)),  # into the wind
        ((2, 0), 90, (7, 90), (5, 270)),  # outrunning it
        ((5, 53.130102), 0, (3, 0), (4, 90)),  # a 3-4-5 triangle
        ((4, 0), 0, (3, 90), (5, 323.130102)),  # set sideways by a current
    ],
)
def test_true_wind_worked_by_hand(apparent, heading, motion, true):
    assert true_wind(*apparent, heading, *motion) == pytest.approx(true)
