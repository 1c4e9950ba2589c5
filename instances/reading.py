"""What a reader has to tell of an instance's files."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Reading:
    """It goes with the instance into results and reports, and is never written to an instance file.

    Attributes
    ----------
    columns
        Each heading of an order sheet, and what its column was read as.
    warnings
        Every warning that reading gave.
    load_unit
        The unit of the loads, such as "kg", if an order sheet names it.
    """

    columns: tuple[tuple[str, str], ...] = ()
    warnings: tuple[str, ...] = ()
    load_unit: str = ""
