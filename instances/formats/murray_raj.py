"""Murray and Raj's folders: a table of locations, and one of driving times in seconds."""

from pathlib import Path

from bnp.instances.errors import InputError, located
from bnp.instances.files import read_text
from bnp.instances.formats.draft import Draft, numbers_in
from bnp.instances.formats.times import read_times
from bnp.instances.instance import Site

_LOCATIONS, _TIMES = "tbl_locations.csv", "tbl_truck_travel_data_PG.csv"
_COLUMNS = ("nodeID", "nodeType", "latDeg", "lonDeg", "altMeters", "parcelWtLbs")


def recognises(folder: Path) -> bool:
    return (folder / _LOCATIONS).is_file()


def parse(folder: Path, encoding: str | None) -> Draft:
    if not recognises(folder):
        raise InputError(f"it is a folder, but not one of Murray and Raj's, which has {_LOCATIONS}")
    sites = []
    with located(_LOCATIONS):
        for line, content in enumerate(read_text(folder / _LOCATIONS, encoding).split("\n"), start=1):
            if content.strip(" ,\t") and not content.lstrip(' "').startswith("%"):
                words = [word.strip(' "\t') for word in content.split(",")]
                with located(f"line {line}"):
                    _, kind, lat, lon, _, weight = numbers_in(words, _COLUMNS)
                sites.append(
                    {"id": words[0], "lat": lat, "lon": lon} | ({"delivery": weight} if kind else {"kind": "depot"})
                )
    with located(_TIMES):
        times = read_times(folder / _TIMES, [Site(str(site["id"])) for site in sites], encoding).matrix
    data = {"name": folder.resolve().name, "sites": sites, "truck": {"times": times}}
    return Draft(data, ["the folder's driving times are in seconds, and its parcels in pounds"])
