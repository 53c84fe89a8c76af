"""Self-contained HTML pages."""

import base64
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from armqp.files._folder import MARK
from armqp.report._drawing import as_png
from armqp.report._plots import draw_plot, plot_names
from armqp.report._scene import animation_data, scene_of
from armqp.report._tables import detail_tables, overview, printable
from armqp.report._workers import forked_map
from armqp.runs._run_folder import Record


def write_page(
    folder: Path, name: str, title: str, figures: Mapping[str, Figure | bytes], **parts: Any
) -> None:
    """The page, and each figure as a picture beside it."""
    pictures = {}
    for key, figure in figures.items():
        png = figure if isinstance(figure, bytes) else as_png(figure)
        (folder / f"{key}.png").write_bytes(png)
        pictures[key.replace("_", " ")] = base64.b64encode(png).decode()
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True
    )
    page = templates.get_template("page.html").render(
        mark=MARK, title=printable(title), pictures=pictures, **parts
    )
    (folder / name).write_text(page, encoding="utf-8", errors="replace")


def write_report(record: Record, folder: Path, may_fork: bool = False) -> None:
    def picture(name: str) -> bytes:
        return as_png(draw_plot(record, name))

    names = plot_names(record)
    pictures = forked_map(picture, names) if may_fork else map(picture, names)
    write_page(
        folder,
        "report.html",
        record.scenario.name,
        dict(zip(names, pictures, strict=True)),
        description=record.scenario.file.description,
        notes=record.summary["notes"],
        overview=overview(record.summary),
        verdict=record.summary["verdict"],
        tables=detail_tables(record.summary),
        scene=animation_data(scene_of(record)),
    )
