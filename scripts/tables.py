"""A script's output: each table as CSV, each figure as PNG, and all of them in `report.md`."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from statistics import fmean, median_high

import numpy as np
from matplotlib.figure import Figure

Cell = str | float | None
Row = Mapping[str, Cell]


def mean(values: Iterable[float | None]) -> float | None:
    """Of those that are known."""
    known = [value for value in values if value is not None]
    return fmean(known) if known else None


def median_and_worst(values: Iterable[float]) -> tuple[float, float]:
    """Of an even number, the median is the worse of the middle two."""
    ordered = sorted(values)
    return median_high(ordered), ordered[-1]


def percent_over(value: float | None, base: float | None) -> float | None:
    return None if value is None or not base else 100 * (value - base) / base


def percent_under(value: float | None, base: float | None) -> float | None:
    change = percent_over(value, base)
    return change and -change


def _text(cell: Cell) -> str:
    if isinstance(cell, float):
        # Adding 0 turns -0.0 into 0.0.
        return f"{round(cell, 2) + 0:.2f}"
    return "" if cell is None else str(cell).replace("|", "\\|")


class Report:
    """It is saved after each table, so that a run which is cut short keeps what it has."""

    def __init__(self, folder: Path, title: str, method: str) -> None:
        self._folder, self._parts = folder, [f"# {title}", method]
        folder.mkdir(parents=True, exist_ok=True)

    def table(self, name: str, caption: str, rows: Sequence[Row]) -> None:
        columns = list(dict.fromkeys(column for row in rows for column in row))
        with (self._folder / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, columns)
            writer.writeheader()
            writer.writerows(rows)
        lines = [columns, ["---"] * len(columns), *([_text(row.get(column)) for column in columns] for row in rows)]
        self._add(f"## {name}\n\n{caption}\n\n" + "\n".join(f"| {' | '.join(line)} |" for line in lines))

    def figure(self, name: str, caption: str, rows: Sequence[Row], unit: str, columns: Sequence[str] = ()) -> None:
        """The table, and a chart of `columns` over its first one. They are bars if that is text, and else lines."""
        self.table(name, caption, rows)
        across, *others = rows[0]
        figure = Figure(figsize=(8, 4.5), layout="constrained")
        axes, places, drawn = figure.subplots(), np.arange(len(rows)), columns or others
        for number, column in enumerate(drawn):
            heights, width = np.array([row.get(column) for row in rows], dtype=float), 0.8 / len(drawn)
            if isinstance(rows[0][across], str):
                bars = axes.bar(places - 0.4 + (number + 0.5) * width, heights, width, label=column)
                axes.bar_label(bars, fmt=lambda height: f"{round(height, 2) + 0:.4g}", size=7)
            else:
                axes.plot(places, heights, marker="os^vD<>"[number % 7], label=column)
        axes.set_xticks(places, [str(row[across]) for row in rows])
        axes.set(title=name, xlabel=across, ylabel=unit)
        figure.legend(loc="outside right upper", frameon=False)
        figure.savefig(self._folder / f"{name}.png", dpi=120)
        self._add(f"![{name}]({name}.png)")

    def _add(self, part: str) -> None:
        print(part, end="\n\n", flush=True)
        self._parts.append(part)
        (self._folder / "report.md").write_text("\n\n".join(self._parts) + "\n", encoding="utf-8")
