"""Pictures of a result. Each function draws on `ax`, or on new axes, and leaves showing to the caller."""

import io
import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter, Locator, MaxNLocator
from shapely.geometry.polygon import orient

from bnp.api.result import Result
from bnp.exports import wording
from bnp.exports.drawing import (
    NO_MAP,
    colour,
    has_clock,
    is_late,
    leg_line,
    owner,
    stay_spans,
    time_ticks,
    timed_visits,
    unwrapper,
)
from bnp.exports.drivers import kind_name, truck_kind
from bnp.instances.errors import InputError, InputWarning, printable
from bnp.instances.instance import Instance
from bnp.instances.schedule import Visit, legs

_MOST_LABELS = 45
_MOST_TRUCKS_NAMED = 9
_MARKERS = {
    "customer": ("o", "#444444", 22),
    "skipped": ("X", "#d00000", 50),
    "station": ("^", "#888888", 60),
    "depot": ("s", "black", 80),
    "end": ("D", "black", 60),
}
_ZONE, _LATE, _WAIT, _WINDOW = "#d62728", "#d00000", "#cccccc", "#d9a400"


class _ClockLocator(Locator):
    def __init__(self, instance: Instance) -> None:
        self._instance = instance

    def __call__(self) -> Sequence[float]:
        assert self.axis is not None
        first, last = sorted(self.axis.get_view_interval())
        return time_ticks(self._instance, first, last, 10)


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def _colour(result: Result, visit: Visit) -> str:
    return colour(owner(result, visit))


def _vehicle(result: Result, visit: Visit) -> str:
    kind = kind_name(result, visit.truck) if visit.drone is None else ""
    return visit.vehicle + (kind and f" ({_label(kind)})")


def _label(text: str) -> str:
    return printable(text if len(text) <= 24 else text[:23] + "…")


def _legend(ax: Axes, handles: Sequence[Line2D | Patch]) -> None:
    legend = ax.legend(handles=handles, loc="lower left", bbox_to_anchor=(0, 1), ncols=6, frameon=False, fontsize=8)
    for text in legend.get_texts():
        text.set_parse_math(False)


def plot_map(result: Result, ax: Axes | None = None) -> Axes:
    """Draw the plan of `result` on `ax`, or on a new figure, and return the axes.

    Trucks are solid and sorties dashed, in a colour for each truck, over the sites and no-fly zones.
    """
    instance, points = result.instance, result.instance.points
    if points is None:
        raise InputError(NO_MAP)
    ax, is_small, unwrap = _axes(ax), len(instance.sites) <= _MOST_LABELS, unwrapper(instance)
    for zone in instance.no_fly:
        polygon = orient(zone.polygon)
        rings = (Path(unwrap(ring.coords), closed=True) for ring in (polygon.exterior, *polygon.interiors))
        ax.add_patch(PathPatch(Path.make_compound_path(*rings), facecolor=_ZONE, edgecolor=_ZONE, alpha=0.18))
    handles: list[Line2D | Patch] = [*_draw_legs(result, ax, is_small)]
    xy, roles = unwrap(points.xy), ["skipped" if site.id in result.skipped else site.kind for site in instance.sites]
    for role, (marker, shade, size) in _MARKERS.items():
        if len(places := xy[[each == role for each in roles]]):
            ax.scatter(places[:, 0], places[:, 1], size if is_small else size / 2.5, shade, marker=marker, zorder=3)
            handles.append(Line2D([], [], color=shade, marker=marker, linestyle="", label=role))
    names: dict[tuple[float, float], list[str]] = {}
    for site, (x, y) in zip(instance.sites if is_small else (), xy.tolist(), strict=False):
        names.setdefault((x, y), []).append(site.id)
    for place, (name, *others) in names.items():
        text = _label(name) + (f" +{len(others)}" if others else "")
        ax.annotate(text, place, (5, 5), textcoords="offset points", size=8, parse_math=False)
    ax.set_aspect(1 / max(math.cos(math.radians(xy[:, 1].mean())), 0.05) if points.on_globe else 1, "datalim")
    ax.set(xlabel="longitude" if points.on_globe else "x", ylabel="latitude" if points.on_globe else "y")
    ax.ticklabel_format(useOffset=False)
    if (xy != points.xy).any():
        ax.xaxis.set_major_formatter(FuncFormatter(lambda degrees, _: f"{180 - (180 - degrees) % 360:.9g}"))
    ax.margins(0.08 if is_small else 0.03)
    _legend(ax, handles + [Patch(color=_ZONE, alpha=0.18, label="no-fly zone")] * bool(instance.no_fly))
    return ax


def _draw_legs(result: Result, ax: Axes, with_arrows: bool) -> list[Line2D]:
    """Gives their entries in the legend."""
    drawn, unwrap, visits = set(), unwrapper(result.instance), result.schedule()
    for one, other in legs(visits):
        line, is_flown, shade = unwrap(leg_line(result, one, other)), one.drone is not None, _colour(result, one)
        # The dashes of a way back would fill the gaps of the way out, and look like a truck's leg.
        if (is_flown, shade, line[::-1].tobytes()) not in drawn:
            drawn.add((is_flown, shade, line.tobytes()))
            ax.plot(*line.T, color=shade, linestyle="--" if is_flown else "-", linewidth=1.1 if is_flown else 1.9)
        steps = np.diff(line, axis=0)
        if with_arrows and steps.any():
            longest = np.hypot(*steps.T).argmax()
            tail, head = (line[longest] + share * steps[longest] for share in (0.5, 0.56))
            arrow = {"arrowstyle": "-|>", "color": shade, "linewidth": 0, "shrinkA": 0, "shrinkB": 0}
            ax.annotate("", tuple(head), tuple(tail), arrowprops=arrow, size=13)
    starts = [visit for visit in visits if visit.action == "start" and visit.drone is None]
    handles = [Line2D([], [], color=_colour(result, visit), label=_vehicle(result, visit)) for visit in starts]
    if len(handles) > _MOST_TRUCKS_NAMED:
        handles = [Line2D([], [], color="black", label="truck")]
    sortie = Line2D([], [], color="black", linestyle="--", linewidth=1.1, label="sortie")
    return handles + [sortie] * any(visit.drone is not None for visit in visits)


def plot_timeline(result: Result, ax: Axes | None = None) -> Axes:
    """Draw the schedule of `result` on `ax`, or on a new figure, and return the axes.

    Each vehicle has a row with its travel, service and waiting, and its shift. A late customer gets a red mark.
    """
    ax, visits, instance = _axes(ax), timed_visits(result), result.instance
    names = {visit.vehicle: _vehicle(result, visit) for visit in visits}
    rows = {vehicle: row for row, vehicle in enumerate(names)}
    travel = [(one, [(one.leave, rows[one.vehicle]), (other.arrive, rows[one.vehicle])]) for one, other in legs(visits)]
    styles = ["-" if one.drone is None else "--" for one, _ in travel]
    lines = np.array([line for _, line in travel], dtype=np.float64).reshape(-1, 2, 2)
    colours = [_colour(result, one) for one, _ in travel]
    ax.add_collection(LineCollection(list(lines), colors=colours, linestyles=styles or "-", lw=1.2))
    stays = [visit for visit in visits if visit.action != "start" or visit.wait or visit.serve]
    ys, colours = [rows[visit.vehicle] for visit in stays], [_colour(result, visit) for visit in stays]
    waits, works = np.array([stay_spans(instance, visit) for visit in stays]).reshape(-1, 2, 2).transpose(1, 2, 0)
    ax.barh(ys, waits[1], 0.22, waits[0], color=_WAIT)
    ax.barh(ys, works[1], 0.4, works[0], color=colours, edgecolor=colours, linewidth=0.8)
    for visit, row, (start, length) in zip(stays, ys, works.T, strict=True):
        if is_late(visit):
            ax.plot(start + length, row, "x", color=_LATE, zorder=4)
        if len(instance.sites) <= _MOST_LABELS and visit.action in ("serve", "dock", "ride"):
            place = (start + length / 2, row - 0.22)
            ax.annotate(_label(visit.site), place, size=7, ha="center", va="bottom", parse_math=False)
    ax.set_yticks(range(len(rows)), list(names.values()), fontsize=8, parse_math=False)
    ax.use_sticky_edges = False
    ax.autoscale_view()
    ax.set(ylim=(len(rows) - 0.4, -0.8), xlabel="time" + (f" ({instance.time_unit})" if instance.time_unit else ""))
    if not has_clock(result):
        ax.set_xlabel("stop, in each vehicle's own order")
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        return ax
    if instance.start_time:
        ax.xaxis.set_major_locator(_ClockLocator(instance))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda time, _: wording.moment(instance, time)))
        ax.set_xlabel("time of day")
    ax.grid(axis="x", alpha=0.25)
    late = Line2D([], [], color=_LATE, marker="x", linestyle="", label="late")
    travelling = Line2D([], [], color=colour(0), linewidth=1.2, label="travel")
    handles: list[Line2D | Patch] = [
        travelling,
        Patch(color=colour(0), label="service"),
        Patch(color=_WAIT, label="waiting"),
        late,
    ]
    _legend(ax, [*handles, *_draw_limits(result, ax, rows)])
    return ax


def _draw_limits(result: Result, ax: Axes, rows: Mapping[str, int]) -> Iterator[Line2D]:
    """The windows and the ends of shifts, as far as the plan's own times reach. Gives their entries in the legend."""
    instance, (first, last) = result.instance, ax.get_xlim()
    windows: list[list[tuple[float, float]]] = []
    ends = []
    for visit in result.schedule():
        ready, due = wording.opening_times(instance, instance.sites[instance.index[visit.site]])
        if visit.action == "serve" and (ready, due) != (None, None) and len(instance.sites) <= _MOST_LABELS:
            # Neighbours' windows overlap, so they take turns at three heights.
            height = rows[visit.vehicle] + 0.27 + 0.07 * (len(windows) % 3)
            windows.append([(ready or first, height), (last if due is None else due, height)])
        if visit.action == "end" and (kind := truck_kind(result, visit.truck)) and kind.end is not None:
            ends.append([(kind.end, rows[visit.vehicle] + side) for side in (-0.4, 0.4)])
    for lines, shade, label in ((windows, _WINDOW, "window"), (ends, "black", "end of shift")):
        if any(line[0][0] <= last for line in lines):
            ax.add_collection(LineCollection(lines, colors=shade, lw=1, label=label), autolim=False)
            yield Line2D([], [], color=shade, linewidth=1, label=label)


def _objective(result: Result) -> str:
    return "cost" if result.instance.uses("cost_per_time") else "time"


def plot_progress(result: Result, ax: Axes | None = None) -> Axes:
    """Draw how the cost and the bound of `result` moved over time, on `ax` or a new figure, and return the axes."""
    ax, history = _axes(ax), [*result.stats.history, (result.seconds, result.objective, result.bound)]
    seconds, plans, bounds = np.array(history, dtype=np.float64).T
    handles = [
        ax.step(seconds, values, where="post", marker=".", color=colour(number), label=name)[0]
        for number, (name, values) in enumerate((("plan", plans), ("bound", bounds)))
    ]
    ax.set(xlabel="seconds", ylabel=_objective(result), xlim=(0, None))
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
    cost = "" if result.objective is None else f", {_objective(result)} {result.objective:.7g}"
    gap = f", gap {result.gap:.2%}" if result.status == "feasible" and result.gap is not None else ""
    skipped = f", {len(result.skipped)} skipped" if result.skipped else ""
    title = f"{_label(result.instance.name)}: {result.status}{cost}{gap}{skipped}{note}"
    figure.suptitle(title, size=11, parse_math=False)
    content = io.BytesIO()
    # Ids may be in a script that the font lacks.
    with matplotlib.rc_context({"text.usetex": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(content, format=file_format, dpi=120)
    return content.getvalue()
