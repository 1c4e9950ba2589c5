"""The manual is true and complete: its examples print what it shows, and it explains every setting and output."""

import ast
import inspect
import json
import re
import shlex
import shutil
from collections import Counter
from dataclasses import fields
from pathlib import Path
from typing import get_args

import pytest

import bnp
from bnp.api.result import STATUSES
from bnp.batching import folder
from bnp.cli.main import _parser, main
from bnp.exports import geojson, overview, tables, workbook
from bnp.instances.formats import draft, fleet, native, presets
from bnp.instances.formats.orders import settings
from bnp.instances.generators import _RECIPES
from bnp.instances.parts import KINDS, METRICS
from bnp.instances.schedule import Action
from bnp.models import MODELS
from tests.manual import PAGES, ROOT, blocks_of, prose_of, sections_of, text_of
from tests.released import record

# Their commands take long, and tests/scripts runs those scripts on small cases.
MEASUREMENTS = ("docs/performance.md", "docs/reproductions.md")
_NUMBER = r"(?<![\w.])-?\d+(?:\.\d+)?(?:e-?\d+)?(?![\w.])"
# Times and counts of work, and the seconds in a batch's table.
_UNSTEADY = r"(?<=^time ).*|(?<=^search ).*|(?<=%) +\d+\.\d\d$"
_ROUTE = r" *(?:truck|drone) \d+  +(.*)"


def is_same(shown, printed):
    """Bounds differ in their last digits from run to run."""
    lines = [" ".join(re.sub(_UNSTEADY, "", line).split()) for line in (shown, printed)]
    words, numbers = ([re.sub(_NUMBER, "#", line) for line in lines], [re.findall(_NUMBER, line) for line in lines])
    return words[0] == words[1] and [*map(float, numbers[0])] == pytest.approx([*map(float, numbers[1])], rel=2e-6)


def sites_on_routes(lines):
    return Counter(site for line in lines if (route := re.fullmatch(_ROUTE, line)) for site in route[1].split(" > "))


def not_printed(shown, printed):
    """The lines shown must come in their order. Plans of equal cost differ, so of routes only the sites count."""
    shown, printed = shown.splitlines(), printed.splitlines()
    rest = iter(printed)
    lines = [line for line in shown if line.strip() != "..." and not re.fullmatch(_ROUTE, line)]
    missing = [line for line in lines if not any(is_same(line, each) for each in rest)]
    return [*missing, *(sites_on_routes(shown) - sites_on_routes(printed))]


def test_wrong_output_would_be_noticed():
    printed = "status     optimal\nbound      29.9999998\ntruck 0    depot > a > b > depot\ntime       0.42 s"
    assert not not_printed("bound      30\ntruck 1    depot > b > a > depot\n...\ntime       1.00 s", printed)
    for shown in ("bound      29.9", "status     feasible", "truck 0    depot > c", "bound 30\nstatus optimal"):
        assert not_printed(shown, printed)


def run_commands(block):
    for line in block.content.splitlines():
        program, *arguments = shlex.split(line.removeprefix("./run "), comments=True)
        if "needs" in block.options:
            if program == "bnp":
                _parser().parse_args(arguments)
        elif program == "bnp":
            assert main(arguments) == int(block.options.get("exit", 0)), line
        elif program == "cat":
            print(Path(*arguments).read_text(encoding="utf-8-sig"))
        else:
            assert program == "pytest", line


@pytest.mark.parametrize("page", [page for page in PAGES if page not in MEASUREMENTS])
def test_the_examples_print_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    program, printed = {}, ""
    for block in blocks_of(page):
        if name := block.options.get("file"):
            assert not (ROOT / name).exists() or text_of(name) == block.content
            Path(name).write_text(block.content, encoding="utf-8")
        elif block.language == "sh":
            run_commands(block)
        elif block.language == "python":
            code = compile(block.content, page, "exec")
            if "needs" not in block.options:
                exec(code, program)
        elif block.language == "text":
            assert not not_printed(block.content, printed), printed
        else:
            assert not block.language, "an example that nothing runs"
        printed = capsys.readouterr().out or printed


@pytest.mark.parametrize("page", PAGES)
def test_the_links_lead_somewhere(page):
    for name, anchor in re.findall(r"(?:\]\(|src=\")(?!http)([^)#\"]*)#?([^)\"]*)", prose_of(page)):
        target = (ROOT / page).parent / (name or Path(page).name)
        assert target.exists(), name
        assert not anchor or anchor in sections_of(target), f"{name}#{anchor}"


def test_every_page_can_be_reached():
    listed = {*re.findall(r"\]\((docs/[^)#]*)", text_of("README.md"))}
    listed |= {f"docs/{name}" for name in re.findall(r"\]\((methods/[^)#]*)", text_of("docs/methods.md"))}
    assert set(PAGES) - listed == {"README.md"}


def unexplained(names, *places):
    """Those that are not written as code in one of the places, each a page or a section of it."""
    text = ""
    for place in places:
        page, _, anchor = place.partition("#")
        text += sections_of(f"docs/{page}")[anchor] if anchor else prose_of(f"docs/{page}")
    quoted = re.findall(r"`([^`]+)`", text)
    names = set(names)
    assert names
    return names - {*quoted, *(re.split("[ =]", each)[0].strip("[]") for each in quoted)}


def names_of(*parts):
    return [spec.name for part in parts for spec in fields(part)]


def texts_in(code, kind, part):
    """The text constants at one part of each node of one kind, such as the keys of dicts."""
    nodes = [node for node in ast.walk(ast.parse(inspect.getsource(code))) if isinstance(node, kind)]
    found = [each.value for node in nodes for each in part(node) if isinstance(each, ast.Constant)]
    return {text for text in found if isinstance(text, str)}


def keys_in(code):
    return texts_in(code, ast.Dict, lambda node: node.keys)


@pytest.mark.parametrize("command", sorted({name.split()[0] for name in record.flags()}))
def test_every_flag_is_explained(command):
    flags = {name.split()[1] for name in record.flags() if name.split()[0] == command} - {"-h", "--help"}
    place = {"batch": "batch.md#flags", "generate": "usage.md#random-instances"}.get(command, f"usage.md#bnp-{command}")
    assert not unexplained(flags, place, "usage.md#reading-an-instance")


@pytest.mark.parametrize("problem", MODELS)
def test_every_method_and_acceleration_is_explained(problem):
    methods, accelerations = record.flag_values()[problem]
    assert not unexplained(methods, f"methods/{problem}.md")
    assert not unexplained([*accelerations, *bnp.PathPricer.accelerations], "methods.md#accelerations")


def test_every_acceleration_in_the_manual_exists():
    names = " ".join(re.findall(r"^\| (`[^|]*)", sections_of("docs/methods.md")["accelerations"], re.MULTILINE))
    assert set(re.findall(r"`(.*?)`", names)) <= {name for _, each in record.flag_values().values() for name in each}


# What a user can give or get, by the place that must explain it.
EXPLAINED = {
    "files.md#instances": [*native.INSTANCE_FIELDS, *MODELS],
    "files.md#sites": [*names_of(bnp.Site), *KINDS],
    "files.md#trucks": [*names_of(bnp.Truck, bnp.TruckKind), *METRICS],
    "files.md#drones": names_of(bnp.Drone),
    "files.md#mixed-drones": names_of(bnp.MixedDrone),
    "files.md#no-fly-zones-and-wind": names_of(bnp.Wind),
    "files.md#presets": presets._PRESETS,
    "sheets.md#columns": settings._COLUMNS,
    "sheets.md#the-fleet-file": [*fleet.STEERING, *settings.SECTIONS, *settings._DEPOT_KEYS, *draft.IGNORABLE],
    "usage.md#random-instances": [area for areas in _RECIPES.values() for area in areas],
    "results.md#the-summary": texts_in(bnp.Result, ast.Tuple, lambda node: node.elts[:1] * (len(node.elts) == 2)),
    "results.md#status": [*STATUSES, *re.findall(r'"(.*?)"', bnp.Result.__doc__.split("stopped_by")[1].split(".")[0])],
    "results.md#the-result-file": [*keys_in(bnp.Result), *names_of(bnp.Plan, bnp.Route, bnp.Sortie, bnp.DronePath)],
    "results.md#statistics": names_of(bnp.Statistics),
    "results.md#the-schedule": [*keys_in(tables._records), *tables._NUMBERS, *get_args(Action)]
    + [name for names in tables._DAY_COLUMNS.values() for name in names],
    "results.md#geojson": keys_in(geojson.plan_geojson) - {"type", "coordinates", "features"},
    "report.md#the-main-figures": texts_in(
        overview, ast.Call, lambda node: node.args[:1] * (getattr(node.func, "id", "") == "Figure")
    ),
    "report.md#the-workbook": workbook._WIDTHS,
    "batch.md#the-output-folder": [*names_of(bnp.BatchRow), *keys_in(folder.save)],
    "tutorial.md#the-result": keys_in(bnp.MasterResult),
}


@pytest.mark.parametrize("place", EXPLAINED)
def test_every_field_and_column_is_explained(place):
    assert not unexplained(EXPLAINED[place], place)


def test_every_part_of_a_stored_result_is_explained():
    results = [json.loads(file.read_text()) for file in (ROOT / "tests/released").glob("*/results/*.json")]
    assert not unexplained((name for result in results for name in result), "results.md#the-result-file")
    assert not unexplained((name for result in results for name in result["costs"]), "results.md#costs")


def test_the_glossary_defines_each_word_once():
    entries = re.findall(r"^\| ([^|]*) \|", prose_of("docs/glossary.md"), re.MULTILINE)
    counts = Counter(word for entry in entries for word in entry.split(", "))
    assert [word for word, count in counts.items() if count > 1] == ["word"]
