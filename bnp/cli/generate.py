"""Make a random instance."""

from argparse import ArgumentParser, Namespace

import bnp


def add_arguments(parser: ArgumentParser) -> None:
    size = parser.add_mutually_exclusive_group(required=True)
    size.add_argument("--group", type=int, metavar="1-6", help="a group of Gao, Zhen and Wang: 5 to 25 customers")
    size.add_argument("--customers", type=int, metavar="N", help="any number of customers")
    add = parser.add_argument
    add("--problem", default="pickup-delivery", metavar="NAME", help="or docking-hubs, mixed-drones or tandem")
    add(
        "--area",
        metavar="NAME",
        help="the paper's city or district, wide (its constants drawn too), wide-day (with windows, a shift and "
        "wages), parcels or sacramento (drones dock at customers); for hubs, uniform, central or cluster; else "
        "uniform, one-centre or two-centre",
    )
    add(
        "--alpha",
        type=float,
        nargs="+",
        metavar="FACTOR",
        help="for mixed-drones and tandem, each drone's speed factor",
    )
    add("--stations", type=int, metavar="N", help="default: as in the recipe")
    add("--trucks", type=int, metavar="N", help="default: as in the recipe")
    add("--seed", type=int, default=0, metavar="N", help="default: 0")
    add("-o", "--output", metavar="FILE.json", help="default: standard output")


def run(options: Namespace) -> int:
    from bnp.instances.formats.native import instance_text

    names = ("problem", "group", "customers", "area", "stations", "trucks", "alpha", "seed")
    instance = bnp.generate(**{name: getattr(options, name) for name in names})
    if options.output is None:
        print(instance_text(instance), end="")
    else:
        bnp.write(instance, options.output)
    return 0
