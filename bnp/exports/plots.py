"""Pictures of a result. Each function draws on `ax`, or on new axes, and leaves showing to the caller."""

import io
import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import groupby

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter, MaxNLocator
from shapely.geometry.polygon import orient

from bnp.api.result import Result
from bnp.instances import clock
from bnp.instances.errors import InputError, InputWarning, printable
from bnp.instances.schedule import Visit, legs
from bnp.instances.travel import leg_points

NO_MAP = "there is no map, since the sites have no coordinates"
_MOST_LABELS = 45
_MARKERS = {
    "customer": ("o", "#444444", 22),
    "station": ("^", "#888888", 60),
    "depot": ("s", "black", 80),
    "end": ("D", "black", 60),
}
_ZONE, _LATE = "#d62728", "#d00000"
# Without red and grey, which mean other things here.
_COLOURS = ("#1f77b4", "#ff7f0e", "#2ca02c", "#9467bd", "#8c564b", "#e377c2", "#17becf", "#bcbd22", "#393b79")


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def _colour(visit: Visit) -> str:
    return _COLOURS[(-1 - (visit.drone or 0) if visit.truck is None else visit.truck) % len(_COLOURS)]


def _label(text: str) -> str:
    return printable(text if len(text) <= 24 else text[:23] + "…")


def _legend(ax: Axes, handles: Sequence[Line2D | Patch]) -> None:
    ax.legend(handles=handles, loc="lower left", bbox_to_anchor=(0, 1), ncols=6, frameon=False, fontsize=8)


def plot_map(result: Result, ax: Axes | None = None) -> Axes:
    """Trucks solid and sorties dashed, in a colour for each group, over the sites and no-fly zones."""
    instance, points = result.instance, result.instance.points
    if points is None:
        raise InputError(NO_MAP)
    ax, is_small = _axes(ax), len(instance.sites) <= _MOST_LABELS
    handles: list[Line2D | Patch] = [Line2D([], [], color=_COLOURS[0], label="truck")]
    for zone in instance.no_fly:
        polygon = orient(zone.polygon)
        outline = Path.make_compound_path(
            *(Path(np.array(r.coords), closed=True) for r in (polygon.exterior, *polygon.interiors))
        )
        ax.add_patch(PathPatch(outline, facecolor=_ZONE, edgecolor=_ZONE, alpha=0.18))
    drawn = set()
    for one, other in legs(result.schedule()):
        line, is_flown = leg_points(instance, one, other), one.drone is not None
        # The dashes of a way back would fill the gaps of the way out, and look like a truck's leg.
        if (is_flown, _colour(one), line[::-1].tobytes()) not in drawn:
            drawn.add((is_flown, _colour(one), line.tobytes()))
            style, width = ("--", 1.1) if is_flown else ("-", 1.9)
            ax.plot(*line.T, color=_colour(one), linestyle=style, linewidth=width)
        if is_small and (line[-2] != line[-1]).any():
            tail, head = (line[-2] + share * (line[-1] - line[-2]) for share in (0.5, 0.56))
            arrow = {"arrowstyle": "-|>", "color": _colour(one), "linewidth": 0, "shrinkA": 0, "shrinkB": 0}
            ax.annotate("", tuple(head), tuple(tail), arrowprops=arrow, size=13)
    if any(visit.drone is not None for visit in result.schedule()):
        handles.append(Line2D([], [], color=_COLOURS[0], linestyle="--", linewidth=1.1, label="sortie"))
    for kind, (marker, colour, size) in _MARKERS.items():
        if len(places := points.xy[[site.kind == kind for site in instance.sites]]):
            ax.scatter(places[:, 0], places[:, 1], size if is_small else size / 2.5, colour, marker=marker, zorder=3)
            handles.append(Line2D([], [], color=colour, marker=marker, linestyle="", label=kind))
    for site, place in zip(instance.sites if is_small else (), points.xy.tolist(), strict=False):
        ax.annotate(_label(site.id), place, (5, 5), textcoords="offset points", size=8, parse_math=False)
    ax.set_aspect(1 / max(math.cos(math.radians(points.xy[:, 1].mean())), 0.05) if points.on_globe else 1, "datalim")
    ax.set(xlabel="longitude" if points.on_globe else "x", ylabel="latitude" if points.on_globe else "y")
    ax.ticklabel_format(useOffset=False)
    ax.margins(0.08 if is_small else 0.03)
    _legend(ax, handles + [Patch(color=_ZONE, alpha=0.18, label="no-fly zone")] * bool(instance.no_fly))
    return ax


def plot_timeline(result: Result, ax: Axes | None = None) -> Axes:
    """A row for each vehicle, with its travel, service and waiting. A late customer gets a red mark."""
    ax, visits, instance = _axes(ax), result.schedule(), result.instance
    has_clock = all(visit.arrive is not None for visit in visits)
    if not has_clock:
        orders = (enumerate(own) for _, own in groupby(visits, key=lambda visit: visit.vehicle))
        visits = tuple(replace(visit, arrive=k, leave=k, serve=0.0) for order in orders for k, visit in order)
    rows = {name: row for row, name in enumerate(dict.fromkeys(visit.vehicle for visit in visits))}
    travel = [(one, [(one.leave, rows[one.vehicle]), (other.arrive, rows[one.vehicle])]) for one, other in legs(visits)]
    styles = ["-" if one.drone is None else "--" for one, _ in travel]
    lines = np.array([line for _, line in travel], dtype=np.float64).reshape(-1, 2, 2)
    ax.add_collection(
        LineCollection(list(lines), colors=[_colour(one) for one, _ in travel], linestyles=styles or "-", lw=1.2)
    )
    stays = [visit for visit in visits if visit.action != "start" or visit.wait]
    ys, arrivals = (
        [rows[visit.vehicle] for visit in stays],
        np.array([visit.arrive for visit in stays], dtype=np.float64),
    )
    services = np.array([visit.serve for visit in stays])
    ax.barh(ys, [visit.wait for visit in stays], 0.22, arrivals + services, color="#cccccc")
    colours = list(map(_colour, stays))
    ax.barh(ys, services, 0.4, arrivals, color=colours, edgecolor=colours, linewidth=0.8)
    for visit, row, finish in zip(stays, ys, arrivals + services, strict=True):
        if visit.lateness > 1e-9:
            ax.plot(finish, row, "x", color=_LATE, zorder=4)
        if len(instance.sites) <= _MOST_LABELS and visit.action in ("serve", "dock", "ride"):
            place = (finish - visit.serve / 2, row - 0.22)
            ax.annotate(_label(visit.site), place, size=7, ha="center", va="bottom", parse_math=False)
    ax.set_yticks(range(len(rows)), list(rows), fontsize=8)
    ax.use_sticky_edges = False
    ax.autoscale_view()
    ax.set(ylim=(len(rows) - 0.4, -0.8), xlabel="time" + (f" ({instance.time_unit})" if instance.time_unit else ""))
    if not has_clock:
        ax.set_xlabel("stop, in each vehicle's own order")
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        return ax
    if (start := clock.seconds_of_day(instance.start_time)) is not None:
        unit = clock.UNIT_SECONDS[instance.time_unit or ""]
        ax.xaxis.set_major_locator(MaxNLocator(steps=[1, 2.5, 5, 10] if unit == 3600 else [1, 3, 6, 10]))
        ax.xaxis.set_major_formatter(
            FuncFormatter(lambda time, _: clock.clock_text(start + unit * time).removesuffix(":00"))
        )
        ax.set_xlabel("time of day")
    ax.grid(axis="x", alpha=0.25)
    late = Line2D([], [], color=_LATE, marker="x", linestyle="", label="late")
    travelling = Line2D([], [], color=_COLOURS[0], linewidth=1.2, label="travel")
    _legend(ax, [travelling, Patch(color=_COLOURS[0], label="service"), Patch(color="#cccccc", label="waiting"), late])
    return ax


def plot_progress(result: Result, ax: Axes | None = None) -> Axes:
    """The best plan's cost and the bound over the time of the solve."""
    ax, history = _axes(ax), [*result.stats.history, (result.seconds, result.objective, result.bound)]
    seconds, plans, bounds = np.array(history, dtype=np.float64).T
    handles = [
        ax.step(seconds, values, where="post", marker=".", color=colour, label=name)[0]
        for name, values, colour in (("plan", plans, _COLOURS[0]), ("bound", bounds, _COLOURS[1]))
    ]
    ax.set(xlabel="seconds", ylabel="cost", xlim=(0, None))
    ax.grid(alpha=0.25)
    _legend(ax, handles)
    return ax


PANELS: dict[str, Callable[[Result, Axes], Axes]] = {
    "map": plot_map,
    "timeline": plot_timeline,
    "progress": plot_progress,
}


def picture(result: Result, file_format: str, panels: Sequence[str] = tuple(PANELS)) -> bytes:
    """The panels, one above another. Without coordinates, the timeline takes the map's place."""
    names = list(panels)
    if "map" in names and result.instance.points is None:
        warnings.warn(NO_MAP, InputWarning, stacklevel=2)
        names = list(dict.fromkeys("timeline" if name == "map" else name for name in names))
    vehicles = len({visit.vehicle for visit in result.schedule()})
    row = 0.42 if len(result.instance.sites) <= _MOST_LABELS else 0.16
    heights = [{"map": 7.0, "timeline": min(1.3 + row * vehicles, 150), "progress": 2.4}[name] for name in names]
    figure = Figure((9, sum(heights)), layout="constrained")
    for name, ax in zip(names, figure.subplots(len(names), squeeze=False, height_ratios=heights)[:, 0], strict=True):
        PANELS[name](result, ax)
    note = f"\n{NO_MAP}" if "map" in panels and "map" not in names else ""
    cost = "" if result.objective is None else f", cost {result.objective:.7g}"
    gap = f", gap {result.gap:.2%}" if result.status == "feasible" and result.gap is not None else ""
    figure.suptitle(f"{_label(result.instance.name)}: {result.status}{cost}{gap}{note}", size=11, parse_math=False)
    content = io.BytesIO()
    # Ids may be in a script that the font lacks.
    with matplotlib.rc_context({"text.usetex": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(content, format=file_format, dpi=120)
    return content.getvalue()
