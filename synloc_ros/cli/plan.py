"""`synloc plan`."""

from argparse import Namespace
from dataclasses import asdict
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from synloc_ros.cli.common import chosen_settings
from synloc_ros.core.errors import InputError
from synloc_ros.core.geometry import Array
from synloc_ros.core.site import Site
from synloc_ros.core.time import to_seconds
from synloc_ros.estimation.settings import FilterSettings
from synloc_ros.evaluation.bounds import RadioSettings, posterior_bounds, site_information
from synloc_ros.evaluation.figures import RED, STYLE, png
from synloc_ros.evaluation.planner import Plan, anchor_arrays, plan
from synloc_ros.formats import cells
from synloc_ros.formats.log_folder import read_truth
from synloc_ros.formats.logs import ReadingSettings
from synloc_ros.formats.output import output_folder, write_summary
from synloc_ros.formats.schema import required
from synloc_ros.formats.site_files import read_site
from synloc_ros.formats.table import write_table

USUAL_HEIGHT = 1.5


def main(arguments: Namespace) -> None:
    values = chosen_settings(arguments, RadioSettings)
    radio, settings = RadioSettings.from_values(values), FilterSettings.from_values(values)
    site = read_site(arguments.layout, ReadingSettings.from_values(values).datum)
    known, z = (
        settings.height is not None,
        USUAL_HEIGHT if settings.height is None else settings.height,
    )
    times, route = _route(arguments.route, z) if arguments.route else (None, None)
    result = plan(site, radio, z, known, route)
    summary = {
        "radio": asdict(radio),
        "position_bound_median_m": float(np.median(result.position)),
        "clock_bound_median_ns": float(np.median(result.clock) * 1e9),
        "failing_share": result.failing_share,
        "suggested_anchor_m": result.suggestion.round(2).tolist(),
        "failing_share_with_it": result.failing_share_after,
    }
    with output_folder(arguments.out, arguments.overwrite) as folder:
        x, y = result.points[..., 0], result.points[..., 1]
        _write(
            folder / "bounds.csv",
            x=x,
            y=y,
            position_bound=result.position,
            clock_bound=result.clock,
        )
        if times is not None and route is not None:
            information = site_information(route, *anchor_arrays(site), radio)
            position, clock = posterior_bounds(
                times, route, information, known, settings.clock_wander
            )
            _write(
                folder / "route.csv",
                time=times,
                x=route[:, 0],
                y=route[:, 1],
                position_bound=position,
                clock_bound=clock,
            )
            summary["route_position_bound_median_m"] = float(np.median(position))
        with rc_context(STYLE):
            (folder / "plan.png").write_bytes(png(_picture(site, result, radio, route)))
        write_summary(folder, summary)
    where, (east, north, _) = "the route" if route is not None else "the map", result.suggestion
    print(f"one epoch misses {radio.required:g} m on {result.failing_share:.0%} of {where}")
    print(f"an anchor at x {east:.1f}, y {north:.1f} would leave {result.failing_share_after:.0%}")


def _route(path: Path, z: float) -> tuple[Array, Array]:
    rows = list(read_truth(path))
    own = {row.time: row for row in rows if row.vehicle == rows[0].vehicle}
    if len(own) < 3:
        raise InputError(f"{path}: a route needs at least three times")
    times = np.array([to_seconds(time - rows[0].time) for time in own])
    return times, np.array([(row.x, row.y, z if row.z is None else row.z) for row in own.values()])


def _write(path: Path, **columns: Array) -> None:
    rows = zip(*(values.ravel() for values in columns.values()), strict=True)
    write_table(
        path,
        required(cells.NUMBER, *columns),
        (dict(zip(columns, row, strict=True)) for row in rows),
    )


def _picture(site: Site, result: Plan, radio: RadioSettings, route: Array | None) -> Figure:
    figure = Figure((11, 5.5), constrained_layout=True)
    figure.suptitle(" ", size=22)  # room for the legend
    x, y = result.points[..., 0], result.points[..., 1]
    panels = (
        (result.position, "Position bound, m; hatched where it fails"),
        (result.clock * 1e9, "Clock bound, ns"),
    )
    for axes, (values, title) in zip(figure.subplots(1, 2), panels, strict=True):
        scale = LogNorm(values.min(), np.clip(values.max(), 3 * values.min(), 30 * values.min()))
        figure.colorbar(
            axes.pcolormesh(x, y, values, norm=scale, cmap="viridis_r", shading="nearest"),
            location="bottom",
        )
        if values is result.position and values.max() > radio.required:
            axes.contourf(x, y, values, [radio.required, np.inf], colors="none", hatches=["//"])
        if route is not None:
            axes.plot(route[:, 0], route[:, 1], color="white", lw=1.5, label="route")
        axes.plot(
            *anchor_arrays(site)[0][:, :2].T, "^", color="black", mec="white", ms=8, label="anchors"
        )
        axes.plot(
            *result.suggestion[:2],
            "*",
            color=RED,
            mec="white",
            ms=16,
            label="one more",
            clip_on=False,
        )
        axes.set(title=title, xlabel="x, m", ylabel="y, m", aspect="equal")
    figure.legend(*axes.get_legend_handles_labels(), loc="upper center", ncol=3, facecolor="0.85")
    return figure
