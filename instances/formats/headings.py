"""What the headings of an order sheet mean."""

from collections.abc import Mapping
from dataclasses import dataclass

from bnp.instances.formats.grids import heading_key
from bnp.instances.instance import Site

_ROLES = {"name": ("name", "customer"), "address": ("address",), "phone": ("phone",)}


@dataclass(frozen=True)
class Contact:
    """A site's notes as a driver needs them. What the notes lack is empty."""

    name: str
    address: str
    phone: str
    others: Mapping[str, str]


def contact(site: Site) -> Contact:
    others, found = dict(site.notes), {}
    for role, names in _ROLES.items():
        heading = next((heading for heading in others if heading_key(heading) in names), "")
        found[role] = others.pop(heading, "")
    return Contact(**found, others=others)
