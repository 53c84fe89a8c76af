"""What every plot shares."""

import io
import warnings
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from armqp._checks import Array
from armqp.files._folder import MARK
from armqp.report._ruler import Ruler
from armqp.report._tables import printable

LINE, SECOND, LIMIT, SHADE, FAINT = "#1f5fa8", "#d9822b", "#c0392b", "#f6c26b", "#8a8f98"
WIDTH, DPI = 10, 100
BUCKETS = 1000


def plain(text: object) -> str:
    """Users' names stay text: matplotlib would read dollar signs as mathematics."""
    shown = printable(text)
    return (shown if len(shown) <= 60 else shown[:59] + "…").replace("$", r"\$")


def thinned(t: Array, values: Array) -> tuple[Array, Array]:
    """At most a few thousand points, which keep every bucket's lowest and highest."""
    size = -(-len(t) // BUCKETS)
    if size <= 2:
        return t, values
    buckets = np.pad(values, (0, -len(t) % size), mode="edge").reshape(-1, size)
    starts = size * np.arange(len(buckets))
    extremes = [[0, len(t) - 1], starts + buckets.argmin(axis=1), starts + buckets.argmax(axis=1)]
    kept = np.unique(np.concatenate(extremes))
    return t[kept], values[kept]


def curve(axes: Axes, t: Array, values: Array, **style: Any) -> None:
    style.setdefault("color", LINE)
    style.setdefault("linewidth", 1.1)
    axes.plot(*thinned(t, values), **style)


def shade(axes: Axes, t: Array, where: Any) -> None:
    if where.any():
        times, inside = thinned(t, where.astype(float))
        axes.fill_between(
            times, 0, inside, step="mid", transform=axes.get_xaxis_transform(),
            color=SHADE, alpha=0.45, linewidth=0,
        )  # fmt: skip


def panels(figure: Figure, count: int, columns: int, height: float, title: str) -> list[Axes]:
    """A grid over time. Margins are fixed, since a layout engine doubles the time to draw."""
    rows = -(-count // columns)
    tall = rows * height + 0.8
    figure.set_size_inches(WIDTH, tall)
    figure.suptitle(
        title, x=0.01, y=1 - 0.1 / tall, ha="left", va="top", fontsize=12, weight="bold"
    )
    margins = {"left": 0.075, "right": 0.985, "top": 1 - 0.68 / tall, "bottom": 0.5 / tall}
    grid = figure.add_gridspec(rows, columns, hspace=0.62 / height + 0.08, wspace=0.3, **margins)
    made = [figure.add_subplot(grid[divmod(i, columns)]) for i in range(count)]
    for i, axes in enumerate(made):
        Ruler(axes)
        axes.margins(x=0)
        axes.spines[["top", "right"]].set_visible(False)
        if i >= count - columns:
            axes.set_xlabel("time (s)", fontsize=9)
    return made


def log_scale(axes: Axes) -> None:
    """With plain numbers, since matplotlib's typeset powers are slow to set up."""
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    axes.set_ylim(10 ** np.floor(np.log10(low)), 10 ** np.ceil(np.log10(high)))
    axes.yaxis.set_major_formatter("{x:g}")


def label(axes: Axes, title: str, unit: str) -> None:
    axes.set_title(plain(title), loc="left", fontsize=10, y=1)
    axes.set_ylabel(unit, fontsize=9)


def as_png(figure: Figure) -> bytes:
    stream = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(
            stream,
            format="png",
            dpi=DPI,
            metadata={"Software": MARK},
            pil_kwargs={"compress_level": 2},
        )
    return stream.getvalue()
