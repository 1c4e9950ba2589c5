"""A real OSRM server on loopback, for a town that is written here."""

import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from types import SimpleNamespace

import pytest

# Where `.ci/run` unpacks OSRM's wheel.
OSRM = Path(sys.prefix, "osrm", "osrm")
SIDE, KMH = 12, 36


def corner(row, column):
    """Latitude and longitude. Corners are 200 m apart."""
    return round(50 + 0.0018 * row, 6), round(8 + 0.0028 * column, 6)


def town_map():
    """A grid whose street 0 is one-way to the east, and far to its north an island with one street."""
    streets = [[(row, column) for column in range(SIDE)] for row in range(SIDE)]
    streets += [[(row, column) for row in range(SIDE)] for column in range(SIDE)]
    streets += [[(30, 0), (30, 1), (30, 2)]]
    numbers = {place: number for number, place in enumerate([*product(range(SIDE), repeat=2), *streets[-1]], 1)}
    lines = ['<node id="{}" lat="{}" lon="{}"/>'.format(number, *corner(*place)) for place, number in numbers.items()]
    for number, street in enumerate(streets):
        tags = {"highway": "residential", "maxspeed": KMH, "name": number, "oneway": "no" if number else "yes"}
        parts = [f'<nd ref="{numbers[place]}"/>' for place in street] + [
            f'<tag k="{k}" v="{v}"/>' for k, v in tags.items()
        ]
        lines.append(f'<way id="{number + 1}">{"".join(parts)}</way>')
    return '<?xml version="1.0"?>\n<osm version="0.6">\n' + "\n".join(lines) + "\n</osm>\n"


@contextmanager
def routed(folder, *flags):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [OSRM / "bin" / "osrm-routed", "--ip", "127.0.0.1", "--port", str(port), "--threads", "1", *flags]
    log = folder / f"{port}.log"
    with log.open("w") as output, subprocess.Popen([*command, folder / "town.osrm"], stdout=output) as process:
        try:
            deadline = time.monotonic() + 60
            while "running and waiting" not in log.read_text():
                assert process.poll() is None and time.monotonic() < deadline, log.read_text()
                time.sleep(0.05)
            yield f"http://127.0.0.1:{port}"
        finally:
            process.kill()


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """`usual` is a server with the default limits, `small` takes 7 places, and `large` any table."""
    if not os.access(OSRM / "bin" / "osrm-routed", os.X_OK):
        pytest.skip(f"osrm-routed is not in {OSRM / 'bin'}; .ci/run shows how to install it")
    folder = tmp_path_factory.mktemp("town")
    (folder / "town.osm").write_text(town_map())
    # OSRM would otherwise move a site off a small island.
    extract = ["--profile", OSRM / "share" / "profiles" / "car.lua", "--small-component-size", "1", "town.osm"]
    for program, arguments in (("osrm-extract", extract), ("osrm-contract", ["town.osrm"])):
        subprocess.run([OSRM / "bin" / program, "-t", "1", *arguments], cwd=folder, check=True, capture_output=True)
    with (
        routed(folder) as usual,
        routed(folder, "--max-table-size", "7", "--max-viaroute-size", "3") as small,
        routed(folder, "--max-table-size", "1000") as large,
    ):
        yield SimpleNamespace(usual=usual, small=small, large=large, corner=corner)
