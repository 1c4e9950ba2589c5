import json
import shlex
import tomllib
from pathlib import Path

import pytest

import bnp
from bnp.cli.main import main

ORDERS = """Order No;Customer;Latitude;Longitude;Weight (lb);"Deliver ""by""\";Service (min);Pallets
701;Mill Café;51,45;-2,59;4,5;07:30;5;1
702;Dock Deli;51,44;-2,61;20;;10;2
703;Mill Café;51,45;-2,59;6;11:00;5;1
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("my orders.csv").write_text(ORDERS, "utf-8")


def test_the_first_plan_is_two_commands_away(capsys):
    assert main(["init", "my orders.csv"]) == 0
    text = Path("fleet.toml").read_text("utf-8")
    fleet = tomllib.loads(text)
    assert fleet["columns"] == {
        "id": "Order No",
        "lat": "Latitude",
        "lon": "Longitude",
        "delivery": "Weight (lb)",
        "due": 'Deliver "by"',
        "service": "Service (min)",
    }
    assert (fleet["start_time"], fleet["drone"]["capacity"]) == (
        "06:00",
        11.02,
    ) and "# 'Pallets': delivery is read from" in text
    command = shlex.split(capsys.readouterr().out.splitlines()[-1])
    assert main([*command[1:-1], "result.json"]) == 0
    result = json.loads(Path("result.json").read_text("utf-8"))
    assert result["columns"]["Service (min)"] == "service, in minutes"
    assert any("[depot] is a placeholder" in warning for warning in result["warnings"])
    instance = bnp.read("my orders.csv", fleet="fleet.toml", overrides={"depot.placeholder": False})
    assert bnp.read_result(instance, "result.json").warnings[-1].startswith("[depot] is a placeholder")


@pytest.mark.filterwarnings("ignore::bnp.InputWarning")
@pytest.mark.parametrize(
    "table",
    [
        "id,x,y,Window,Drone OK\ndepot,0,0,,\na,1,1,22:00-02:00,no\n",
        "Name,GPS,Type,kg\nAda,51.45 -2.59,Pickup,2\nAda,51.44 -2.6,Delivery,3\n",
        "id,kind,x,y\nnorth,depot,0,9\nsouth,depot,0,0\na,,1,1\n",
        "id,x,y,Weight,Service\n,,,g,s\ndepot,0,0,,\na,1,1,200,90\n",
    ],
)
def test_naming_the_columns_changes_nothing(table):
    Path("orders.csv").write_text(table)
    assert main(["init", "orders.csv"]) == 0
    fleet = tomllib.loads(Path("fleet.toml").read_text("utf-8"))
    guessed = bnp.read("orders.csv", fleet=fleet | {"columns": {}})
    assert fleet["columns"] and bnp.read("orders.csv", fleet=fleet).sites == guessed.sites


def test_a_fleet_file_is_not_replaced_unasked(capsys):
    Path("fleet.toml").write_text("mine")
    assert main(["init", "my orders.csv"]) == 2 and Path("fleet.toml").read_text() == "mine"
    assert "--force" in capsys.readouterr().err
    assert main(["init", "my orders.csv", "--force"]) == 0 and "[columns]" in Path("fleet.toml").read_text("utf-8")


def test_a_sheet_of_addresses_alone(capsys):
    Path("orders.csv").write_text("Order,Address,Weight\n1,4 Mill Lane,2\n")
    assert main(["init", "orders.csv"]) == 0
    assert "does not look up addresses" in capsys.readouterr().err
