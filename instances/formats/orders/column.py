"""One column of an order sheet."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from bnp.instances.formats.headings import Heading


@dataclass(eq=False)
class Column:
    """`name` is its heading as the sheet has it, and `is_named` says that the fleet file gives its field.

    Its reader puts in `manner` how it took the cells, such as "in minutes". As a note it may go by `note_as`.
    """

    position: int
    name: str
    heading: Heading
    cells: list[Any]
    is_named: bool = False
    note_as: str = ""
    manner: str = ""

    @cached_property
    def filled(self) -> list[Any]:
        return [cell for cell in self.cells if cell is not None]

    def naming(self, field: str) -> str:
        """What a fleet file says to make this column that field."""
        return f"[columns] {field} = {toml_text(self.name)}"


def toml_text(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
