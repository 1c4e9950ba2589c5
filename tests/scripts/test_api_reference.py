import re

import pytest

import api_reference
import bnp


def test_the_page_is_current():
    assert api_reference.PAGE.read_text(encoding="utf-8") == api_reference.page(), "run scripts/api_reference.py"


def test_every_public_name_is_on_the_page_once():
    assert sorted(" ".join(api_reference.SECTIONS.values()).split()) == sorted(bnp.__all__)


@pytest.mark.parametrize("name", bnp.__all__)
def test_every_parameter_is_explained(name):
    thing = getattr(bnp, name)
    for each in (thing, *api_reference.members(thing).values()):
        quoted = re.findall(r"`(\w+)`", each.__doc__)
        listed = re.findall(r"\w+", " ".join(re.findall(r"^ *((?:\w+, )*\w+)$", each.__doc__, re.MULTILINE)))
        assert {parameter.name for parameter in api_reference.parameters(each)} <= {*quoted, *listed}, each
