"""A section as a picture. It needs matplotlib, and no display."""

import io

import numpy as np

from xbtcodecs.errors import import_extra
from xbtlink.section import Section


def draw(section: Section, format: str) -> bytes:
    """`format` is png, svg or pdf."""
    import_extra("matplotlib", "plot")
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    field = section.field
    depth_m, distance_km = (axis.values for axis in field.axes)
    values = np.ma.masked_invalid(field.values)
    figure = Figure(figsize=(11, 5.5), dpi=130, layout="constrained")
    axes = figure.add_subplot(facecolor="0.85")
    mesh = axes.pcolormesh(distance_km, depth_m, values, cmap="RdYlBu_r", shading="nearest", rasterized=True)
    figure.colorbar(mesh, ax=axes, label="Temperature (°C)", pad=0.015)
    if min(values.shape) > 1 and values.count() and values.max() > values.min():
        levels = MaxNLocator(14, steps=[1, 2, 5, 10]).tick_values(values.min(), values.max())
        lines = axes.contour(distance_km, depth_m, values, levels, colors="0.15", linewidths=0.5)
        axes.clabel(lines, fmt="%g", fontsize=7)
    top = np.full(len(section.drops_km), 1.012)
    axes.plot(section.drops_km, top, "kv", markersize=4, transform=axes.get_xaxis_transform(), clip_on=False)
    axes.set_ylim(max(depth_m[-1], 1), 0)
    axes.set_ylabel("Depth (m)")
    axes.set_xlabel("Distance along the track (km). A triangle marks each drop; grey is no data.")
    axes.set_title(str(section.attributes["title"]), pad=14, parse_math=False)
    latitude, longitude = (axis.values for axis in field.auxiliary[:2])
    axes.set_title(_position(latitude[0], longitude[0]), loc="left", fontsize=9, pad=14)
    axes.set_title(_position(latitude[-1], longitude[-1]), loc="right", fontsize=9, pad=14)
    picture = io.BytesIO()
    figure.savefig(picture, format=format)
    return picture.getvalue()


def _position(latitude: float, longitude: float) -> str:
    north, east = "S" if latitude < 0 else "N", "W" if longitude < 0 else "E"
    return f"{abs(latitude):.1f}° {north}, {abs(longitude):.1f}° {east}"
