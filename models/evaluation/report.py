"""Markdown tables and pictures, for scores and for the reproductions."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure


def markdown_table(table: pd.DataFrame, digits: int = 2) -> str:
    """The columns of `table`, without its index. Floats get `digits` decimals; missing values stay empty."""

    def cell(value: object) -> str:
        if pd.isna(value):
            return ""
        return f"{value:.{digits}f}" if isinstance(value, float) else str(value)

    rows = [list(table.columns), ["---"] * table.shape[1], *table.astype(object).to_numpy()]
    return "".join(f"| {' | '.join(map(cell, row))} |\n" for row in rows)


def new_figure(width: float, height: float) -> Figure:
    """A figure of that many inches, which needs no display."""
    return Figure(figsize=(width, height), layout="constrained")


def save_figure(figure: Figure, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=90)


def write_tables(path: Path, sections: dict[str, str]) -> str:
    """Write Markdown with a heading for each of `sections`, and return it."""
    text = "\n".join(f"## {title}\n\n{body.strip()}\n" for title, body in sections.items())
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return text
