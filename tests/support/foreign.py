"""Small simulated files in other people's formats, laid out by hand after their documents."""

import numpy as np

from xbtcodecs.netcdf import datasets

TSK_XBT = (
    f"12345678 ,0006  ,20251030,031309,35-12.3000N,139-45.0000W,T07,   3,1m ,{'Leg 2':40},22249,E,{'':9},\r\n"
    "   0.00, 21.429,\r\n   1.00, 21.235,\r\n   2.00, -1.318,\r\n"
)
TSK_CTD = (
    f"15094700 ,0000  ,20220617,143606,{'':11},{'':12},CT1,   2,ALL,{'':40},74149,E,********,\r\n"
    "   0.00, 20.000,45.748,33.000,1519.20,1023.24,\r\n   0.14, 20.000,45.748,33.000,1519.20,1023.24,\r\n"
)
SEAS = """\
 SEAS Version:  09.30
 Ship Name: Lollipop
 Call Sign: TEST1
 Date/Time(dd/mm/yyyy): 03/09/2025 03:03 GMT
 Latitude(ddd.ddd): 021.500 S
 Longitude(ddd.ddd): 158.000 W
 Probe Code:  52
 Recorder Code:  6
 Dry Bulb Temp:  -1.1
 Bottom Depth: 16383 M
 Ship Rider: Private

INFPTS: 2
    6 2701   26 -150

XBT: 4
27012707 950-150
"""
ODV = """\
//<DataType>Profiles</DataType>
Cruise\tStation\tType\tyyyy-mm-ddThh:mm:ss.sss\tLongitude [degrees_east]\tLatitude [degrees_north]\t\
Bot. Depth [m]\tDepth [m]\tQV:SEADATANET\tTemperature [degrees_C]\tQV:SEADATANET
X1\t1\tC\t2016-03-08T15:31:39.000\t335.5\t15.75\t1825\t0.6\t1\t23.3\t1
\t\t\t\t\t\t\t100\t1\t15.1\t1
\t\t\t\t\t\t\t700\t1\t36.2\t4
X1\t2\tC\t2016-03-08T18:00\t335.0\t16\t\t1\t1\t23\t2
\t\t\t\t\t\t\t90\t3\t16\t1
"""
PANGAEA = """\
/* DATA DESCRIPTION:
Event(s):\tPS1/1 (A) * LATITUDE: -38.7 * LONGITUDE: 13.35 * DATE/TIME: 1999-03-14T07:00:00 * BASIS: Lollipop
\tPS1/2 * LATITUDE: -39.0 * LONGITUDE: 13.0 * DATE/TIME: 1999-03-14T09:00:00 * ELEVATION: -4989.0 m
Parameter(s):\tDepth\tTemp
*/
Event\tDepth water [m]\tTemp [°C]
PS1/1\t1\t19.8
PS1/1\t100\t15.1
PS1/2\t1\t18.5
PS1/2\t100\t14
"""


def wod_cast(levels, *, version="C", hours="3325" + "03", variable=1, profile_flag=0, secondary=()):
    """`levels` are a depth and a value, as digits to one decimal, and the value's two flags."""

    def whole(number):
        return f"{len(str(number))}{number}"

    def real(tenths):
        return "-" if tenths is None else f"{len(str(tenths))}{len(str(tenths))}1{tenths}"

    unsure = "-" if version == "Q" else ""
    entries = "".join(whole(code) + real(value * 10) + "0" * len(unsure) for code, value in secondary)
    body = (
        f"{whole(175)}AU{whole(123456)}1998 6 1{hours}{real(-135)}{unsure}{real(1073)}{unsure}"
        f"{whole(len(levels))}0"
        f" 1{whole(variable)}{profile_flag}{whole(0)}{whole(7)}11 3V12"
        + (whole(len(entries) + 2) + whole(len(secondary)) + entries if secondary else "0")
        + "0"
        + "".join(
            f"{real(depth)}00{unsure}{real(value)}" + ("" if value is None else f"{own}{theirs}{unsure}")
            for depth, value, own, theirs in levels
        )
    )
    size = next(size for size in range(len(body), len(body) + 9) if size == len(body) + 1 + len(whole(size)))
    cast = version + whole(size) + body
    return "".join(cast[at : at + 80].ljust(80) + "\n" for at in range(0, size, 80))


WOD_LEVELS = [(7, 999, 1, 0), (100, 221, 0, 1), (1000, None, 0, 0), (2000, -15, 3, 1), (7000, 60, 0, 4)]


def netcdf(variables, **attributes):
    """Each variable is its dimensions, its values and its attributes. Bytes are rows of letters."""

    def fill(dataset):
        dataset.setncatts(attributes)
        for name, (dimensions, given, own) in variables.items():
            values, names = np.array(given), dimensions.split()
            if values.dtype.kind == "S":
                names.append(f"letters_{values.itemsize}")
                values = np.frombuffer(values.tobytes(), "S1").reshape(*values.shape, -1)
            elif values.dtype == np.int64:
                values = values.astype(np.int32)
            for dimension, size in zip(names, values.shape, strict=True):
                if dimension not in dataset.dimensions:
                    dataset.createDimension(dimension, size)
            dataset.createVariable(name, values.dtype, names)[...] = values
            dataset[name].setncatts(own)

    return datasets.build(fill)


DAYS = "days since 1950-01-01 00:00:00 UTC"
IMOS_SCALE = {
    "flag_values": np.arange(5, dtype="i1"),
    "flag_meanings": "No_QC_performed Good_data Probably_good_data "
    "Bad_data_that_are_potentially_correctable Bad_data",
}


def cf_profile(attributes=(), **changes):
    variables = {
        "time": ("", 24111.5, {"standard_name": "time", "units": DAYS}),
        "lat": ("", -30.0, {"standard_name": "latitude"}),
        "lon": ("", 150.0, {"standard_name": "longitude"}),
        "z": ("z", [1.0, 100, 700], {"standard_name": "depth", "units": "m"}),
        "temp": ("z", [22.0, 18, 36], {"standard_name": "sea_water_temperature", "units": "degree_C"}),
    }
    return netcdf(variables | changes, featureType="profile", **dict(attributes))


def wod_ragged():
    """The second cast has no temperature, so the depths and the temperatures have different counts."""
    return netcdf(
        {
            "time": ("casts", [82331.25, 82332, 82333], {"units": "days since 1770-01-01 00:00:00"}),
            "GMT_time": ("casts", [6.0, 0, -1e10], {}),
            "lat": ("casts", [1.0, 2, 3], {}),
            "lon": ("casts", [4.0, 5, 6], {}),
            "Platform": ("casts", [b"LOLLIPOP (Call sign TEST1; built 1990)", b"", b"OTHER"], {}),
            "origflagset": ("casts", [b"GTSPP", b"", b""], {}),
            "z": ("z_obs", [1.0, 2, 3, 50, 10, 20], {"standard_name": "altitude", "positive": "down"}),
            "z_row_size": ("casts", [3, 1, 2], {"sample_dimension": "z_obs"}),
            "Temperature": ("t_obs", [20.0, 19, 18, 9, 8], {"standard_name": "sea_water_temperature"}),
            "Temperature_row_size": ("casts", [3, 0, 2], {"sample_dimension": "t_obs"}),
            "Temperature_WODflag": ("t_obs", [0, 2, 0, 0, 1], {}),
            "Temperature_origflag": ("t_obs", [1, 1, 4, 0, 0], {}),
            "Temperature_WODprofileflag": ("casts", [0, 0, 3], {}),
        },
        featureType="Profile",
    )


def oceansites():
    table_2 = {"conventions": "OceanSITES reference table 2"}
    return netcdf(
        {
            "TIME": ("TIME", [24111.5, 24112.5], {"standard_name": "time", "units": DAYS}),
            "LATITUDE": ("LATITUDE", [10.0, 11], {}),
            "LONGITUDE": ("LONGITUDE", [20.0, 21], {}),
            "POSITION_QC": ("POSITION", [1, 4], table_2),
            "DEPH": ("TIME DEPTH", [[1.0, 5], [2, -9]], {"units": "m", "missing_value": -9.0}),
            "TEMP": ("TIME DEPTH", [[20500, 19000], [18250, 0]], {"scale_factor": 0.001}),
            "TEMP_QC": ("TIME DEPTH", [[1, 3], [2, 9]], table_2),
        },
        data_type="OceanSITES vertical profile",
        platform_code="TEST1",
        platform_name="Lollipop",
    )


def mquest(position_flag=b"1"):
    return netcdf(
        {
            "woce_date": ("one", [20180314], {}),
            "woce_time": ("one", [400], {}),
            "latitude": ("one", [-34.5], {}),
            "longitude": ("one", [200.0], {}),
            "Q_Pos": ("", position_flag, {}),
            "Cruise_ID": ("", b"V12   ", {}),
            "Prof_Type": ("kinds", [b"PSAL", b"TEMP"], {}),
            "SRFC_Code": ("codes", [b"GCLL", b"PEQ$", b"MFD#"], {}),
            "SRFC_Parm": ("codes", [b"TEST1  ", b"052", b"20130621"], {}),
            "Depthpress": ("kinds depth", [[1.0, 2, 3, 4], [1, 2, 3, -99.99]], {}),
            "Profparm": ("kinds depth", [[35.0] * 4, [99.99, 25, 24, -99.99]], {}),
            "ProfQP": ("kinds depth", [[b"1"] * 4, [b"5", b"1", b"4", b" "]], {}),
        }
    )
