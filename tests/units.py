"""An instance in other units, or with one number that dwarfs the rest."""

import math
from dataclasses import fields, replace

import bnp


def in_units(instance, time=1.0, load=1.0, battery=1.0, cost=1.0):
    """The same instance with each kind of number multiplied by its factor, and the factor of its optimum."""
    factors = dict.fromkeys(("service", "due", "ready", "start", "end", "endurance"), time)
    factors |= dict.fromkeys(("launch_time", "recovery_time"), time)
    factors |= dict.fromkeys(("delivery", "pickup", "capacity"), load)
    factors |= {"battery": battery, "flight_drain": battery / time, "service_drain": battery / time}
    has_costs = instance.problem in ("pickup-delivery", "docking-hubs")
    if has_costs:
        factors |= dict.fromkeys(("cost_per_time", "wage", "late_cost"), cost / time)
        factors |= dict.fromkeys(("fixed_cost", "skip_cost"), cost)

    def converted(part, **more):
        names = (field.name for field in fields(part) if field.name in factors and getattr(part, field.name))
        return replace(part, **{name: getattr(part, name) * factors[name] for name in names}, **more)

    def timed(vehicle):
        times = (bnp.travel_times(instance, vehicle) * time).tolist()
        table = [[leg if leg < math.inf else None for leg in row] for row in times]
        return converted(replace(vehicle, speed=1, metric="euclidean"), times=table)

    def timed_kind(kind, whole):
        own = timed(whole).times
        return converted(replace(kind, speed=None, metric=None), times=own)

    changed = converted(
        instance,
        sites=[converted(site) for site in instance.sites],
        truck=timed(instance.truck),
        trucks=[timed_kind(kind, whole) for kind, whole in zip(instance.trucks, instance.kinds, strict=False)],
        drone=instance.drone and timed(instance.drone),
        drones=[timed(drone) for drone in instance.drones],
    )
    return changed, cost if has_costs else time


def with_fixed_cost(instance, fixed_cost):
    return replace(instance, truck=replace(instance.truck, fixed_cost=fixed_cost))


def with_fast_drones(instance, factor):
    """Their times, and the limits on those, are divided by the factor."""
    quick = in_units(instance, time=1 / factor, cost=1 / factor)[0]
    return replace(instance, drone=quick.drone, drones=quick.drones)


def with_long_service(instance, service, position=0):
    slow = instance.customers[position % len(instance.customers)]
    return replace(
        instance, sites=[replace(site, service=service) if site is slow else site for site in instance.sites]
    )
