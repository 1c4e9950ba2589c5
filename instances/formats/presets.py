"""The papers' parameters, which make an instance of any file's sites. The fleet file and overrides still apply."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from bnp.instances import values
from bnp.instances.errors import InputError
from bnp.instances.formats import native
from bnp.instances.formats.bouman import CLASSIC_TOUR
from bnp.instances.formats.draft import Draft
from bnp.instances.instance import Site
from bnp.instances.travel import time_matrix

Data = dict[str, Any]
# The papers have no windows, and no optional orders.
_DROPPED = ("ready", "due", "skip_cost")
# How the assumptions begin that a preset makes untrue.
_REPLACED = (
    CLASSIC_TOUR,
    "distances are Euclidean",
    "the file sets no",
    "the file allows",
    "a due date",
    "the limit on",
)


def check(fields: Mapping[str, Any]) -> None:
    values.choice("preset", fields.get("preset", "kang-lee"), _PRESETS)
    _alphas(fields)


def _alphas(fields: Mapping[str, Any]) -> list[float]:
    given = fields.get("alpha", ())
    return [
        values.positive("alpha", each) for each in values.listed("alpha", [given] if isinstance(given, Real) else given)
    ]


def applied(draft: Draft, fields: Mapping[str, Any], customer: Mapping[str, Any]) -> Data:
    """The draft's data under the preset that `fields` name, if any. Its assumptions then say so.

    `customer` has the user's values for every customer, which take the place of those that the preset drops or sets.
    """
    if "preset" not in fields:
        if "alpha" in fields:
            raise InputError("alpha needs a preset")
        return draft.data
    check(fields)
    given = values.listed("sites", draft.data.get("sites"))
    sites = [native.given_fields(site) if isinstance(site, Site) else dict(values.record(site)) for site in given]
    kept = ("metric", "speed", "times", "times_factor")
    truck = {name: value for name, value in values.record(draft.data.get("truck", {})).items() if name in kept}
    data = {**draft.data, "sites": sites, "truck": truck}
    for site in sites:
        for name in _DROPPED:
            site.pop(name, None)
    data.pop("trucks", None)
    draft.unmodelled.clear()
    if truck.get("metric") in ("rounded", "truncated"):
        del truck["metric"]
    draft.assumptions[:] = [each for each in draft.assumptions if not each.startswith(_REPLACED)]
    preset = _PRESETS[fields["preset"]]
    draft.assumptions.append(preset.add_vehicles(data, _alphas(fields)))
    usual = {} if preset.service is None else {"service": preset.service}
    usual |= {name: value for name, value in customer.items() if name in (*_DROPPED, *usual)}
    for site in sites:
        if str(site.get("kind", "customer")).lower() == "customer":
            site |= usual
    return data


def _make_mixed(data: Data, drones: Sequence[Data]) -> None:
    data.pop("drone", None)
    data |= {"problem": "mixed-drones", "drones": drones}


def _davine_du(data: Data, alphas: Sequence[float]) -> str:
    if alphas:
        raise InputError("the preset 'davine-du' has no alpha")
    _make_mixed(data, [{"speed": 2.5, "service": 4, "battery": 100}, {"speed": 5, "service": 2, "battery": 50}])
    return "the parameters of Davine and Du, with distances not rounded"


def _kang_lee(speed: float, service: float, battery: float, power: int, data: Data, alphas: Sequence[float]) -> str:
    """Their formula (57) makes the drain in flight alpha squared, but their Table 4 fits alpha."""
    factors = alphas or (1.0, 1.5)
    standard = {"service": service, "battery": battery}
    drones = [standard | {"speed": speed * a, "flight_drain": a**power, "service_drain": a} for a in factors]
    _make_mixed(data, drones)
    return f"the parameters of Kang and Lee, with alpha {', '.join(f'{a:g}' for a in factors)}"


def _kang_lee_ups(data: Data, alphas: Sequence[float]) -> str:
    """The truck drives 8 m/s, and the standard drone flies 10 m/s."""
    data["coordinates"] = "lon-lat"
    data["truck"] |= {"times_factor": 1 / 8} if "times" in data["truck"] else {"speed": 0.008}
    return _kang_lee(0.01, 30, 1800, 1, data, alphas) + ", for roads in metres and times in seconds"


def _gonzalez_r(data: Data, alphas: Sequence[float]) -> str:
    sites = data["sites"]
    if len(alphas) > 1:
        raise InputError("the preset 'gonzalez-r' has one drone, and so one alpha")
    if len(sites) < 2 or sites[-1].get("kind") == "depot":
        raise InputError("the preset 'gonzalez-r' needs a last site that is not the depot, to be the end")
    sites[-1] = {name: value for name, value in sites[-1].items() if name in ("id", "x", "y", "lat", "lon", "notes")}
    sites[-1]["kind"] = "end"
    drone = dict(values.record(data.get("drone", {"speed": 2})))
    drone.pop("max_drops", None)
    if alphas:
        drone["speed"] = alphas[0] * values.positive("speed", data["truck"].get("speed", 1))
    data |= {"problem": "tandem", "drone": drone}
    plain = native.parse_instance(native.DEFAULTS | {name: data[name] for name in ("problem", "sites", "drone")}, "")
    order = [plain.depot, *plain.customers, plain.end]
    # The legs that neither enter the origin nor leave the end.
    legs = time_matrix(plain, plain.flyers[0], order)[:-1, 1:][~np.eye(len(order), dtype=np.bool_)[:-1, 1:]]
    drone["endurance"] = 2 * float(legs[np.isfinite(legs)].mean())
    return "as in Gonzalez-R et al., the last site is the end, and the endurance is twice the mean flight"


def _sacramento(data: Data, alphas: Sequence[float]) -> str:
    """The truck drives 35 miles an hour and the drone flies 50, at a tenth of the cost a mile."""
    if alphas:
        raise InputError("the preset 'sacramento' has no alpha")
    sites, per_mile = data["sites"], 1.13 * 0.07 * 1.61
    mile = 1.609344 if any("lat" in site for site in sites) else 1
    data.pop("drones", None)
    data["truck"] |= {"speed": mile * 35 / 60, "capacity": 1300, "end": 480, "cost_per_time": per_mile * 35 / 60}
    drone: Data = {"speed": mile * 50 / 60, "capacity": 5, "endurance": 30, "cost_per_time": per_mile * 5 / 60}
    drone |= {"max_drops": 1, "service": 1, "launch_time": 1, "recovery_time": 1, "docks": "stops", "hover": True}
    data |= {"problem": "pickup-delivery", "time_unit": "minutes", "drone": drone}
    return (
        "the parameters of Sacramento, Pisinger and Ropke, in miles, kg and minutes; they give no service times, so a "
        "truck takes 2 minutes and a drone 1; unlike theirs, a sortie may fly from depot to depot"
    )


class _Preset(NamedTuple):
    """`add_vehicles` changes the data, and gives what it assumed. `service` is the truck's time at each customer."""

    add_vehicles: Callable[[Data, Sequence[float]], str]
    service: float | None


_PRESETS = {
    "davine-du": _Preset(_davine_du, service=10),
    "kang-lee": _Preset(partial(_kang_lee, 2.5, 5, 100, 1), service=10),
    "kang-lee-printed": _Preset(partial(_kang_lee, 2.5, 5, 100, 2), service=10),
    "kang-lee-ups": _Preset(_kang_lee_ups, service=60),
    "gonzalez-r": _Preset(_gonzalez_r, service=None),
    "sacramento": _Preset(_sacramento, service=2),
}
