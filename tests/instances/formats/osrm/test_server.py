import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import pairwise, product
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pytest

import bnp
from bnp import InputError
from bnp.cli.main import main
from bnp.instances.formats.osrm import server

SECONDS = {"time_unit": "seconds"}
TWO = [{"id": "depot", "lat": 50, "lon": 8}, {"id": "a", "lat": 50.01, "lon": 8}]
GOOD = 200, json.dumps({"code": "Ok", "durations": [[0, 60], [120, 0]]})
pytestmark = pytest.mark.filterwarnings("ignore::bnp.InputWarning")


def orders(town, places):
    """The first is the depot."""
    corners = (town.corner(*place) for place in places)
    return [{"id": f"c{k}" if k else "depot", "lat": lat, "lon": lon} for k, (lat, lon) in enumerate(corners)]


def whole_table(address, rows):
    path = ";".join(f"{row['lon']},{row['lat']}" for row in rows)
    with build_opener(ProxyHandler({})).open(f"{address}/table/v1/driving/{path}") as response:
        return response.read().decode()


def test_blocks_give_the_table_that_is_too_big_for_one_request(town, tmp_path):
    # Halfway along the streets, with one address twice, one site on the island, and one in a field.
    places = [(row, column + 0.5) for row, column in product(range(12), range(11))]
    rows = orders(town, [*places, places[40], (30, 0.5), (14, 3)])
    with pytest.raises(HTTPError) as refusal:
        whole_table(town.usual, rows)
    assert b"TooBig" in refusal.value.read()
    instance = bnp.from_table(rows, fleet={"time_unit": "minutes"}, osrm=town.usual)
    (tmp_path / "table.json").write_text(whole_table(town.large, rows))
    saved = bnp.from_table(rows, fleet={**SECONDS, "truck": {"times": str(tmp_path / "table.json")}})
    seconds = saved.truck.times
    assert np.allclose(60 * instance.truck.times, seconds)
    # 200 m at four fifths of the speed limit, but round the block against the one-way street.
    assert seconds[1, 2] == pytest.approx(25, abs=2) and seconds[2, 1] > 4 * seconds[1, 2]
    assert np.isinf(seconds[133, :133]).all() and np.isinf(seconds[:133, 133]).all()
    snapped, unreachable = instance.reading.warnings
    assert snapped.endswith(": 'c134' (600 m)") and unreachable.endswith(": 'c133'")
    assert saved.reading.warnings == (snapped,)
    rows[1:3] = rows[2:0:-1]
    with pytest.raises(InputError, match="not for the site 'c2'"):
        bnp.from_table(rows, fleet={"truck": {"times": str(tmp_path / "table.json")}})


def test_a_server_with_a_lower_limit(town):
    rows = orders(town, [(row, 2.5 + row % 3) for row in range(12)])
    small, usual = (bnp.from_table(rows, fleet=SECONDS, osrm=each) for each in (town.small, town.usual))
    assert np.array_equal(small.truck.times, usual.truck.times)
    assert server.road_shapes(town.small, [small.sites]) == server.road_shapes(town.usual, [small.sites])


def test_a_map_of_another_region(town):
    with pytest.raises(InputError, match="is its map of another region"):
        bnp.from_table([row | {"lon": 12} for row in TWO], osrm=town.usual)


def test_from_a_sheet_to_a_plan_on_roads_and_again_without_the_server(town, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rows = orders(town, [(0, 5.5), (0, 2.5), (3, 4.5), (30, 0.5)])
    Path("orders.csv").write_text("id,lat,lon\n" + "".join("{id},{lat},{lon}\n".format(**row) for row in rows))
    Path("fleet.toml").write_text('time_unit = "hours"\n[drone]\nspeed = 50\ncost_per_time = 100\nmax_drops = 1\n')
    reading = ["orders.csv", "--fleet", "fleet.toml", "--osrm", town.usual]
    assert main(["solve", *reading, "-o", "live.json"]) == 0 and "straight" not in capsys.readouterr().out
    assert main(["convert", *reading, "-o", "saved.json"]) == 0
    monkeypatch.delattr(server, "_Server")
    saved = bnp.read("saved.json")
    live = bnp.read_result(saved, "live.json")
    assert live.status == "optimal" and bnp.solve(saved).objective == pytest.approx(live.objective)
    (route,) = live.plan.routes
    assert [sortie.customers for sortie in route.sorties] == [("c3",)] and "'c3'" in live.warnings[0]
    assert set(live.roads) == set(pairwise(route.stops))
    for ends, path in live.roads.items():
        sites = [saved.sites[saved.index[end]] for end in ends]
        assert np.allclose([path[0], path[-1]], [(site.lon, site.lat) for site in sites], atol=2e-5, rtol=0)
        assert (abs(np.diff(path, axis=0)).min(axis=1) < 2e-5).all(), "a road runs along the grid"


@pytest.fixture
def faulty(monkeypatch):
    """Makes a server that gives these answers in turn, and then the last for ever. With None it stays silent."""
    monkeypatch.setattr(server, "PAUSES", (0, 0, 0))
    answers, asked, over = [], [], threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append((self.path, self.headers["Authorization"]))
            if (answer := answers[min(len(asked), len(answers)) - 1]) is None:
                over.wait()
                return
            self.send_response(answer[0])
            self.send_header("Location", "/elsewhere")
            self.end_headers()
            self.wfile.write(answer[1].encode())

        def log_message(self, *_):
            pass

    def giving(*given):
        answers.extend(given)
        return f"127.0.0.1:{stub.server_port}", asked

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as stub:
        threading.Thread(target=stub.serve_forever, args=(0.01,)).start()
        yield giving
        over.set()
        stub.shutdown()


def test_a_busy_server_is_asked_again(faulty):
    address, asked = faulty((503, ""), (429, ""), GOOD)
    instance = bnp.from_table(TWO, fleet=SECONDS, osrm=f"http://me:secret@{address}/osrm/table/v1/van/?key=k")
    assert instance.truck.times.tolist() == [[0, 60], [120, 0]] and len(asked) == 3
    assert asked[0][0].startswith("/osrm/table/v1/van/8.000000,50.000000;8.000000,50.010000?key=k&")
    assert asked[0][1] == "Basic bWU6c2VjcmV0"


@pytest.mark.parametrize(
    ("answer", "message", "tries"),
    [
        ((502, ""), "no answer in 4 tries: HTTP status 502", 4),
        ((200, "<html>Log in</html>"), "is not OSRM's: '<html>", 1),
        ((400, '{"code": "NoSegment", "message": "No road"}'), "it answers 'NoSegment': 'No road'", 1),
        ((400, '{"code": "TooBig"}'), "TooBig even to the smallest request", 1),
        ((200, '{"code": "Ok", "durations": [[0, 1]]}'), "does not have the 2 by 2 durations", 1),
        ((200, '{"code": "Ok", "distances": [[0, 1], [1, 0]]}'), "does not have the 2 by 2 durations", 1),
        ((302, ""), "it redirects to '/elsewhere'", 1),
    ],
)
def test_a_failing_server_gets_one_message_without_its_password(faulty, answer, message, tries):
    address, asked = faulty(answer)
    with pytest.raises(InputError, match=f"^the OSRM server http://{address}: .*{message}"):
        bnp.from_table(TWO, osrm=f"me:secret@{address}")
    assert len(asked) == tries


def test_a_silent_server(faulty, monkeypatch):
    monkeypatch.setattr(server, "TIMEOUT_SECONDS", 0.05)
    with pytest.raises(InputError, match="timed out after"):
        bnp.from_table(TWO, osrm=faulty(None)[0])


def test_a_plan_outlives_its_roads(faulty):
    address, _ = faulty(GOOD, (500, ""))
    result = bnp.with_roads(bnp.solve(bnp.from_table(TWO, fleet=SECONDS, osrm=address)), address)
    assert (result.objective, result.roads) == (180, {}) and "straight lines" in result.warnings[0]


def test_no_one_is_called_by_a_file_or_for_bad_input(faulty, tmp_path):
    address, asked = faulty(GOOD)
    with pytest.raises(InputError, match="unknown field 'osrm'"):
        bnp.from_table(TWO, fleet={"osrm": address})
    with pytest.raises(InputError, match="cannot be read"):
        bnp.from_table(TWO, fleet={"truck": {"times": f"http://{address}/table"}})
    with pytest.raises(InputError, match="needs the lat and lon of every site"):
        bnp.from_table([{"id": "depot", "x": 0, "y": 0}], osrm=address)
    with pytest.raises(InputError, match="must be the address of a server"):
        bnp.from_table(TWO, osrm=tmp_path.as_uri())
    assert asked == []
