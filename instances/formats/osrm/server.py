"""A client of the OSRM server that a user names. It calls no other address, and so follows no redirect."""

import base64
import json
import logging
import re
import time
from collections.abc import Iterator, Mapping, Sequence
from http.client import HTTPException
from itertools import pairwise, product
from typing import Any
from urllib import error, parse, request

import numpy as np

from bnp.instances import values
from bnp.instances.errors import InputError, first_few, located, printable, shown, warn
from bnp.instances.formats.osrm import answers
from bnp.instances.geometry import Array, distances
from bnp.instances.instance import Site

TIMEOUT_SECONDS = 30.0
PAUSES = (0.5, 1.0, 2.0)  # in seconds, before each further try
_MOST_PLACES = 100  # in one request: the table limit that a server has by default
_MOST_BYTES = 1 << 27
_SECONDS_BETWEEN_REPORTS = 2.0
_WORTH_A_RETRY = (408, 429, 500, 502, 503, 504)
_SHAPE_TOLERANCE = 2e-5  # in degrees, about 2 m
_log = logging.getLogger("bnp.osrm")

Shapes = dict[tuple[str, str], list[list[float]]]


class _TooBigError(InputError):
    """The server takes fewer places in a request."""


class _Server:
    def __init__(self, address: str) -> None:
        text = values.text("osrm", address).strip()
        try:
            parts = parse.urlsplit(text if "://" in text else f"http://{text}")
            is_sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            is_sound = False
        if not is_sound or not re.fullmatch(r"[!-~]+", text):
            raise InputError("osrm must be the address of a server, such as http://localhost:5000")
        # People also paste the beginning of a request.
        root, _, profile = [*re.split(r"/(table|route|nearest)/v1\b", parts.path, maxsplit=1), "", ""][:3]
        self._profile, self._query = profile.strip("/").partition("/")[0] or "driving", parse.parse_qsl(parts.query)
        # It is shown in messages, so it has no password and no key.
        self.address = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{root.rstrip('/')}"
        self._opener = request.OpenerDirector()
        self._opener.addheaders = [("User-Agent", "bnp")]
        if parts.username:
            login = parse.unquote(f"{parts.username}:{parts.password or ''}").encode()
            self._opener.addheaders.append(("Authorization", f"Basic {base64.b64encode(login).decode()}"))
        is_local = re.fullmatch(r"localhost|127(\.\d+){3}|::1", parts.hostname or "")
        for handler in (request.ProxyHandler({} if is_local else None), request.HTTPHandler(), request.HTTPSHandler()):
            self._opener.add_handler(handler)

    def ask(self, service: str, places: Array, **options: str) -> Mapping[str, Any]:
        path = ";".join(f"{lon:.6f},{lat:.6f}" for lon, lat in places)
        query = parse.urlencode(dict(self._query) | options | {"generate_hints": "false"}, safe=";")
        url = f"{self.address}/{service}/v1/{self._profile}/{path}?{query}"
        for pause in (*PAUSES, None):
            try:
                status, body = self._get(url)
                if status not in _WORTH_A_RETRY:
                    return _answer(status, body)
                fault = f"HTTP status {status}"
            except (OSError, HTTPException, UnicodeError) as failure:
                fault = _cause(failure)
            if pause is not None:
                _log.info("%s: %s; trying again", self.address, printable(fault))
                time.sleep(pause)
        raise InputError(f"no answer in {len(PAUSES) + 1} tries: {fault}")

    def _get(self, url: str) -> tuple[int, bytes]:
        deadline, body = time.monotonic() + TIMEOUT_SECONDS, bytearray()
        with self._opener.open(url, timeout=TIMEOUT_SECONDS) as response:
            if 300 <= response.status < 400:
                target = response.headers.get("Location", "").partition("/v1/")[0]
                raise InputError(f"it redirects to {shown(target)}; if that is the server, give its address")
            while chunk := response.read1(1 << 16):
                body += chunk
                if len(body) > _MOST_BYTES:
                    raise InputError(f"its answer is longer than {_MOST_BYTES >> 20} MB")
                if time.monotonic() > deadline:
                    raise TimeoutError
            if response.length:
                raise HTTPException("the answer was cut off")
            return response.status, bytes(body)


def _cause(failure: Exception) -> str:
    cause = failure.reason if isinstance(failure, error.URLError) else failure
    if isinstance(cause, TimeoutError):
        return f"timed out after {TIMEOUT_SECONDS:g} s"
    return str(getattr(cause, "strerror", None) or cause)[:200]


def _answer(status: int, body: bytes) -> Mapping[str, Any]:
    try:
        answer = json.loads(body)
    except (ValueError, RecursionError):
        answer = None
    code = answer.get("code") if isinstance(answer, dict) else None
    if code == "TooBig" or status in (413, 414):
        raise _TooBigError("it answers TooBig even to the smallest request")
    if code is None:
        raise InputError(
            f"its answer (HTTP status {status}) is not OSRM's: {shown(body[:80].decode(errors='replace'))}"
        )
    if code != "Ok":
        raise InputError(f"it answers {shown(code)}: {shown(answer.get('message', ''))}")
    return values.record(answer)


def _places(sites: Sequence[Site]) -> Array:
    if unplaced := [shown(site.id) for site in sites if site.lat is None]:
        raise InputError(f"it needs the lat and lon of every site, and these have none: {first_few(unplaced)}")
    return np.array([(site.lon, site.lat) for site in sites], dtype=np.float64)


def road_seconds(address: str, sites: Sequence[Site]) -> Array:
    """The driving times between all sites. Where no road leads, the time is infinite."""
    server = _Server(address)
    with located(f"the OSRM server {server.address}"):
        # Orders at one address are asked for once.
        places, place_of = np.unique(_places(sites), axis=0, return_inverse=True)
        if len(places) == 1:
            return np.zeros((len(sites), len(sites)))
        _log.info("asking %s for the road times between %d places", server.address, len(places))
        most = _MOST_PLACES
        while True:
            try:
                seconds, gaps = _table(server, places, most)
                break
            except _TooBigError:
                if (most := min(most, len(places)) // 2) < 2:
                    raise
        if gaps.min() > answers.ELSEWHERE:
            nearest = answers.length_text(gaps.min())
            raise InputError(f"every site is {nearest} or more from its roads; is its map of another region?")
    seconds = seconds[np.ix_(place_of.ravel(), place_of.ravel())]
    answers.warn_of_snapping(sites, gaps[place_of.ravel()])
    _warn_of_islands(sites, seconds)
    return seconds


def _table(server: _Server, places: Array, most: int) -> tuple[Array, Array]:
    """The seconds between the places, and the metres from each to its road, asking for `most` at a time."""
    count, size = len(places), most if len(places) <= most else most // 2
    blocks = [np.arange(first, min(first + size, count)) for first in range(0, count, size)]
    seconds, gaps, reported = np.empty((count, count)), np.zeros(count), time.monotonic()
    for done, (rows, columns) in enumerate(product(blocks, blocks)):
        if time.monotonic() > reported + _SECONDS_BETWEEN_REPORTS:
            _log.info("road times: %d of %d blocks", done, len(blocks) ** 2)
            reported = time.monotonic()
        asked = np.union1d(rows, columns)
        if len(asked) == 1:
            continue
        sides = {"sources": rows, "destinations": columns}
        numbers = {name: ";".join(map(str, np.searchsorted(asked, side))) for name, side in sides.items()}
        answer = server.ask("table", places[asked], **numbers)
        seconds[np.ix_(rows, columns)] = _durations(answer, len(rows), len(columns))
        for name in sides.keys() & answer.keys():
            side = sides[name]
            on_road = answers.waypoint_places(name, answer[name], len(side))
            gaps[side] = np.maximum(gaps[side], 1000 * distances(places[side], on_road, True))
    np.fill_diagonal(seconds, 0.0)
    return seconds, gaps


def _durations(answer: Mapping[str, Any], rows: int, columns: int) -> Array:
    try:
        block = np.array(answer.get("durations"), dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        block = np.empty(0)
    # OSRM may round the time between two places on one stretch of road to just below 0.
    if block.shape != (rows, columns) or (block < -1).any():
        raise InputError(f"its answer does not have the {rows} by {columns} durations that were asked for")
    return np.where(np.isnan(block), np.inf, np.maximum(block, 0.0))


def _warn_of_islands(sites: Sequence[Site], seconds: Array) -> None:
    depots = [site.kind == "depot" for site in sites]
    is_linked = np.isfinite(seconds[depots] + seconds[:, depots].T).any(axis=0)
    if any(depots) and (named := [shown(sites[position].id) for position in np.flatnonzero(~is_linked).tolist()]):
        warn(f"no road leads from a depot to these sites and back, so no truck can reach them: {first_few(named)}")


def road_shapes(address: str, routes: Sequence[Sequence[Site]]) -> Shapes:
    """The road of each leg of the routes, as longitudes and latitudes by the ids of its ends."""
    server, shapes = _Server(address), Shapes()
    with located(f"the OSRM server {server.address}"):
        for stops in routes:
            for first in range(0, len(stops) - 1, _MOST_PLACES - 1):
                shapes.update(_legs(server, stops[first : first + _MOST_PLACES]))
    return shapes


def _legs(server: _Server, stops: Sequence[Site]) -> Iterator[tuple[tuple[str, str], list[list[float]]]]:
    import shapely

    try:
        # A truck may turn at a stop, as it may in the table.
        answer = server.ask(
            "route", _places(stops), steps="true", geometries="geojson", overview="false", continue_straight="false"
        )
    except _TooBigError:
        if len(stops) == 2:
            raise
        yield from _legs(server, stops[: len(stops) // 2 + 1])
        yield from _legs(server, stops[len(stops) // 2 :])
        return
    try:
        for (origin, target), leg in zip(pairwise(stops), answer["routes"][0]["legs"], strict=True):
            corners = [answers.place_in(each) for step in leg["steps"] for each in step["geometry"]["coordinates"]]
            line = shapely.LineString([corners[0], *corners]).simplify(_SHAPE_TOLERANCE, preserve_topology=False)
            yield (origin.id, target.id), np.round(line.coords, 6).tolist()
    except (LookupError, TypeError, ValueError):
        raise InputError("its answer does not have the legs of the route that was asked for") from None
