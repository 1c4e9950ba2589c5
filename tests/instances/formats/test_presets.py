import pytest

import bnp

TABLE = {"id": ["depot", "a", "b"], "x": [0, 3, 3], "y": [0, 0, 4]}


def test_speed_factors_make_kang_and_lees_drones():
    instance = bnp.from_table(TABLE, fleet={"preset": "kang-lee-printed", "alpha": [1, 2]})
    fast = instance.drones[1]
    assert (fast.speed, fast.service, fast.battery, fast.flight_drain, fast.service_drain) == (5, 5, 100, 4, 2)
    assert instance.customers[0].service == 10 and "alpha 1, 2" in instance.assumptions[-1]


def test_overrides_reach_one_drone_or_all():
    instance = bnp.from_table(TABLE, overrides={"preset": "davine-du", "drones.batteries": 2, "drones.1.battery": 7})
    assert [(drone.batteries, drone.battery) for drone in instance.drones] == [(2, 100), (2, 7)]


@pytest.mark.parametrize("preset", ["sacramento", "davine-du", "kang-lee"])
def test_the_customers_defaults_apply_on_top_of_a_preset(preset, tmp_path):
    bnp.write(bnp.from_table(TABLE | {"service": [None, 7, None]}), tmp_path / "sites.json")
    overrides = {"preset": preset, "customer.service": 3} | ({"customer.due": 90} if preset == "sacramento" else {})
    for instance in (
        bnp.from_table(TABLE, overrides=overrides),
        bnp.read(tmp_path / "sites.json", overrides=overrides),
    ):
        assert {(site.service, site.due) for site in instance.customers} == {(3, overrides.get("customer.due"))}


def test_the_last_site_is_the_end_and_the_endurance_twice_the_mean_flight():
    instance = bnp.from_table(TABLE, fleet={"preset": "gonzalez-r", "alpha": 2})
    assert (instance.end.id, instance.drone.endurance) == ("b", 2 * (3 + 4 + 5) / 3 / 2)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"preset": "kang"}, "--set preset: unknown preset"),
        ({"alpha": 2}, "alpha needs a preset"),
        ({"preset": "kang-lee", "alpha": [0]}, "alpha must be above 0"),
        ({"preset": "kang-lee", "drones.2.speed": 1}, r"there is no drones\[2\]"),
        ({"preset": "kang-lee", "drones.0.battery": -1}, "--set drones.0.battery: .*must not be negative"),
    ],
)
def test_a_wrong_field_is_named(overrides, message):
    with pytest.raises(bnp.InputError, match=message):
        bnp.from_table(TABLE, overrides=overrides)


@pytest.mark.parametrize(
    ("problem", "name", "value"),
    [("tandem", "truck.capacity", 5), ("tandem", "drones", [{}]), ("mixed-drones", "drone", {"speed": 2})],
)
def test_another_problems_field_gets_a_warning(problem, name, value):
    with pytest.warns(bnp.InputWarning, match=f"'{name}' is ignored"):
        bnp.from_table(TABLE, overrides={"problem": problem, name: value})


def test_only_tandem_has_an_end():
    with pytest.raises(bnp.InputError, match="no site may have the kind 'end'"):
        bnp.from_table(TABLE | {"kind": ["depot", "customer", "end"]})


SACRAMENTO = "Customers 2 \nCoordinate X\t\t Coordinate Y \t\tDemand \n7.0  0.0  64.5  \n3.5  -2.5  0.8  \n"


def test_sacramentos_files_come_with_their_parameters(tmp_path):
    """The truck drives 14 miles, and the drone flies 8.6 at a tenth of that cost a mile."""
    (file := tmp_path / "2.5.1.txt").write_text(SACRAMENTO)
    instance = bnp.read(file)
    plan = bnp.Plan([bnp.Route(["0", "1", "0"], [bnp.Sortie(0, "0", ["2"], "1")])])
    assert bnp.check(instance, plan).objective == pytest.approx(0.127351 * (14 + 0.2 * 18.5**0.5))
    assert instance.name == "2.5.1" and "a truck takes 2 minutes" in instance.assumptions[-1]
    assert vars(bnp.read(file, overrides={"drone.per_truck": 2}).drone) == vars(instance.drone) | {"per_truck": 2}
    assert bnp.read(file, overrides={"preset": "davine-du"}).problem == "mixed-drones"
    drawn = bnp.generate(customers=3, area="sacramento")
    assert (vars(drawn.truck), vars(drawn.drone)) == (vars(instance.truck), vars(instance.drone))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Customers 2", "Customers 3", "ends after line 4, where customer 3 of 3 should follow"),
        ("Customers 2", "Customers 1", "line 4: .* more than the file's counts allow for"),
        ("X\t\t Coordinate Y", "Y\t\t Coordinate X", "line 2: expected Coordinate X, Coordinate Y, Demand"),
        ("0.8", "0,8", "line 4: demand must be a number"),
    ],
)
def test_a_fault_in_sacramentos_file_is_placed(old, new, message, tmp_path):
    (file := tmp_path / "2.5.1.txt").write_text(SACRAMENTO.replace(old, new))
    with pytest.raises(bnp.InputError, match=message):
        bnp.read(file)
