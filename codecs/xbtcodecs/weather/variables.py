"""The variables that xbtlink knows: their CF standard names, their units, and what people call them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from xbtcodecs.arrays import Times
from xbtcodecs.notation.text import plain
from xbtcodecs.notation.units import ANGLE, CELSIUS, PRESSURE, SPEED
from xbtcodecs.series.series import Kind, Series, Variable


class Known(NamedTuple):
    units: str
    aliases: str = ""  # in lower case, with nothing between the words of each
    standard: bool = True  # is the name in the CF table?
    kind: Kind = Kind.REAL


_CODE = Known("", standard=False, kind=Kind.SYNOPTIC)

# In the order of a series' columns.
KNOWN = {
    "latitude": Known("degrees_north", "lat"),
    "longitude": Known("degrees_east", "lon long lng"),
    "wind_speed": Known(SPEED, "wspd windspd ws tws truewindspeed meanwindspeed avgwindspeed"),
    "wind_from_direction": Known(ANGLE, "wdir winddir winddirection wd twd truewinddirection windfrom"),
    "wind_speed_of_gust": Known(SPEED, "gst gust windgust gustspeed gspd"),
    "eastward_wind": Known(SPEED, "uwnd u10 uwind"),
    "northward_wind": Known(SPEED, "vwnd v10 vwind"),
    "geostrophic_wind_speed": Known(SPEED, "geostrophicspeed", standard=False),
    "geostrophic_wind_from_direction": Known(ANGLE, "geostrophicdirection geostrophicwinddirection", False),
    "forecast_geostrophic_wind_speed": Known(SPEED, standard=False),
    "forecast_geostrophic_wind_from_direction": Known(ANGLE, standard=False),
    "air_temperature": Known(CELSIUS, "atmp airtemp tair airt tempair dryt drybulb"),
    "dew_point_temperature": Known(CELSIUS, "dewp dewpoint dewpt dewt"),
    "relative_humidity": Known("%", "rh humidity relhum relh"),
    "air_pressure": Known(PRESSURE, "baro barometer barometricpressure atmosphericpressure airpress"),
    "air_pressure_at_mean_sea_level": Known(PRESSURE, "slp mslp sealevelpressure"),
    "altimeter_setting": Known(PRESSURE, "qnh", standard=False),
    "visibility_in_air": Known("m", "vis visibility"),
    "sea_surface_temperature": Known(CELSIUS, "sst wtmp seatemp seatemperature seasurfacetemp"),
    "sea_water_temperature": Known(CELSIUS, "watertemp watertemperature twater"),
    "sea_water_practical_salinity": Known("1", "psal sal salinity"),
    "sea_water_electrical_conductivity": Known("S m-1", "cndc cond conductivity"),
    "sea_water_pressure": Known("dbar", "waterpressure seapressure"),
    "sea_water_speed": Known(SPEED, "cspd currentspeed hcsp"),
    "sea_water_velocity_to_direction": Known(ANGLE, "cdir currentdir currentdirection hcdt"),
    "eastward_sea_water_velocity": Known(SPEED, "ucur ewct eastvelocity velocityeast currenteast"),
    "northward_sea_water_velocity": Known(SPEED, "vcur nsct northvelocity velocitynorth currentnorth"),
    "water_surface_height_above_reference_datum": Known("m", "tide sealevel waterlevel tideheight slev"),
    "sea_surface_wave_significant_height": Known("m", "wvht hs hm0 swh waveheight significantwaveheight"),
    "sea_surface_wave_mean_period": Known("s", "apd waveperiod meanwaveperiod"),
    "sea_surface_wave_period_at_variance_spectral_density_maximum": Known("s", "dpd tp peakperiod"),
    "sea_surface_wave_from_direction": Known(ANGLE, "wavedir wavedirection"),
    "sea_surface_swell_wave_significant_height": Known("m", "swellheight"),
    "sea_surface_swell_wave_period": Known("s", "swellperiod"),
    "sea_surface_swell_wave_from_direction": Known(ANGLE, "swelldir swelldirection"),
    "sea_floor_depth_below_sea_surface": Known("m", "waterdepth bottomdepth"),
    "platform_speed_wrt_ground": Known(SPEED, "sog speedoverground"),
    "platform_course": Known(ANGLE, "cog courseoverground"),
    "platform_orientation": Known(ANGLE, "hdg heading"),
    "present_weather": _CODE,  # WMO code table 4677
    "past_weather": _CODE,  # 4561
    "automatic_present_weather": _CODE,  # 4680
    "automatic_past_weather": _CODE,  # 4531
    "air_pressure_change_in_3_hours": Known(PRESSURE, "ptdy pressuretendency", standard=False),
    "pressure_tendency_characteristic": _CODE,  # 0200
}


_BY_ALIAS = {alias: name for name, known in KNOWN.items() for alias in (plain(name), *known.aliases.split())}


def known_name(name: str) -> str | None:
    """`Wind Speed` and `WSPD` are `wind_speed`, and so is a Campbell logger's mean of it, `WS_Avg`."""
    return _BY_ALIAS.get(plain(name.removesuffix("_Avg")))


def known_variable(name: str, values: Any, **fields: Any) -> Variable:
    """The values are already in the variable's own units."""
    known = KNOWN[name]
    standard_name = name if known.standard else None
    return Variable(
        name=name, values=values, units=known.units, standard_name=standard_name, kind=known.kind, **fields
    )


def series_of(times: Times, rows: Sequence[Mapping[str, float]], **fields: Any) -> Series:
    """A series of the known variables that these rows mention."""
    used = set[str]().union(*rows)
    variables = tuple(
        known_variable(name, np.array([row.get(name, math.nan) for row in rows]))
        for name in KNOWN
        if name in used
    )
    return Series(times=times, variables=variables, **fields)
