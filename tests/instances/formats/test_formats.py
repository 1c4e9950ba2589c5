import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import bnp
from bnp import InputError, InputWarning
from bnp.instances.formats.native import instance_text, parse_instance
from tests.random_instances import mixed

VRP = """NAME : square-n4-k2
TYPE : CVRP
DIMENSION : 4
EDGE_WEIGHT_TYPE : EUC_2D
CAPACITY : 10
NODE_COORD_SECTION
1 0 0
2 2.5 0
3 2.5 6
4 0 6
DEMAND_SECTION
1 0
2 6
3 5
4 5
DEPOT_SECTION
1
-1
EOF
"""


def sample():
    sites = [{"id": "d", "kind": "depot", "x": 0, "y": 0}, {"id": "é", "x": 3, "y": 4, "delivery": 1}]
    return {"format": 1, "problem": "pickup-delivery", "sites": sites, "truck": {}, "drone": {"speed": 2}}


def changed(path, value):
    data = holder = sample()
    for key in path[:-1]:
        holder = holder[key]
    if value is ...:
        del holder[path[-1]]
    else:
        holder[path[-1]] = value
    return data


@pytest.fixture
def read(tmp_path):
    def from_content(content):
        (tmp_path / "input").write_bytes(content if isinstance(content, bytes) else content.encode())
        return bnp.read(tmp_path / "input")

    return from_content


@pytest.mark.parametrize("seed", range(20))
def test_what_is_written_is_read_back(read, seed):
    text = instance_text(mixed(seed))
    assert instance_text(read(text)) == text
    assert read(text).sites == mixed(seed).sites


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_encodings(read, encoding):
    assert read(json.dumps(sample(), ensure_ascii=False).encode(encoding)).customers[0].id == "é"


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (["format"], 2, "format is 2, but this version of bnp reads format 1"),
        (["truck"], ..., "the field 'truck' is missing"),
        (["problem"], "pickup", "unknown problem 'pickup'"),
        (["truck", "capcity"], 1, "truck: unknown field 'capcity'; did you mean 'capacity'"),
        (["truck", "capacity"], None, "truck: capacity is null"),
        (["truck", "count"], 1.5, "truck: count must be a whole number"),
        (["drone", "speed"], 0, "drone: speed must be above 0"),
        (["sites", 1, "delivery"], -1, "sites[1] ('é'): delivery must not be negative"),
        (["sites", 1, "x"], math.nan, "sites[1] ('é'): x must be a finite number"),
        (["sites", 1, "due"], "9", "sites[1] ('é'): due must be a number"),
        (["sites", 1, "y"], ..., "x is given, but y is missing"),
        (["sites", 1, "id"], "d", "sites[1]: the id 'd' is already used by sites[0]"),
        (["sites", 0, "kind"], "station", "exactly one site must have the kind 'depot'"),
        (["truck", "times"], [[0, 1], [1]], "truck: times[1] has 1 entries, but the matrix has 2 rows"),
        (["truck", "times"], [[0, 1], [-1, 0]], "truck: times[1][0] must not be negative"),
        (["truck", "times"], [[0]], "times has 1 rows, but there are 2 sites"),
    ],
)
def test_bad_json_names_the_file_the_place_and_the_cause(read, path, value, message):
    with pytest.raises(InputError, match="input: ") as error:
        read(json.dumps(changed(path, value)))
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("content", "message"),
    [("", "empty"), ('{\n"a": }', "line 2, column 6"), ('{"a": 1, "a": 2}', "twice"), ("[" * 10**5, "nested")],
    ids=["empty", "broken", "repeated", "deep"],
)
def test_broken_files(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_another_problems_field_gets_a_warning(read):
    with pytest.warns(InputWarning, match="per_hub"):
        assert read(json.dumps(changed(["drone", "per_hub"], 2))).drone.speed == 2
    with pytest.warns(InputWarning, match="'late_cost' is ignored"):
        read(json.dumps(changed(["problem"], "docking-hubs") | {"late_cost": 1}))


PLACES = [["sites"], ["sites", 1], ["sites", 1, "id"], ["sites", 1, "x"], ["truck"], ["truck", "times"], ["format"]]
ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["id", "x", "count"]), inner),
    max_leaves=5,
)


@given(st.sampled_from(PLACES), ANY_JSON)
def test_any_value_anywhere_is_read_or_refused(path, value):
    try:
        assert parse_instance(changed(path, value), "name").depot.id == "d"
    except InputError as error:
        assert "\n" not in str(error)


def test_cvrplib_rounds_half_up_and_says_what_it_assumed(read):
    result = bnp.solve(read(VRP))
    # Node 2 goes alone, at 3 each way. The others are 7 + 3 + 6 round.
    assert (result.status, result.objective) == ("optimal", 22)
    assert "rounded half up" in result.summary()
    assert "at most 2 trucks" in result.summary()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("3 2.5 6", "3 2.5 six", "line 9: y must be a number"),
        ("4 5\n", "", "DEMAND_SECTION has 3 nodes, but DIMENSION is 4"),
        ("CAPACITY : 10\n", "", "CAPACITY is missing"),
        ("EUC_2D", "XRAY1", "line 4: unknown EDGE_WEIGHT_TYPE"),
    ],
)
def test_bad_cvrplib(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(VRP.replace(old, new))
