"""What every plot shares."""

import io
import warnings
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import offset_copy

from armqp._checks import Array
from armqp.files._folder import MARK
from armqp.report._tables import printable

LINE, SECOND, LIMIT, SHADE, FAINT = "#1f5fa8", "#d9822b", "#c0392b", "#f6c26b", "#8a8f98"
WIDTH, DPI = 10, 100
BUCKETS = 1000
# In points from the frame: the numbers, and the label of each axis.
NUMBERS, X_LABEL, Y_LABEL = 4, 18, 35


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
        _Ruler(axes)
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


class _Ruler(Artist):
    """An axis's grid and numbers. Matplotlib's own ticks, of five artists each, take twice as long.
    It asks the axes' own locators and formatters as it draws, so zooming works."""

    zorder = 0.5

    def __init__(self, axes: Axes) -> None:
        super().__init__()
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_visible(False)
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
        axes.xaxis.set_label_coords(0.5, 0, _shifted(axes, axes.transAxes, 0, -X_LABEL))
        axes.yaxis.set_label_coords(0, 0.5, _shifted(axes, axes.transAxes, -Y_LABEL, 0))
        axes.add_artist(self)

    def draw(self, renderer: Any) -> None:
        axes: Any = self.axes
        across, up = axes.get_xaxis_transform(), axes.get_yaxis_transform()
        below = Text(ha="center", va="top", transform=_shifted(axes, across, 0, -NUMBERS))
        beside = Text(ha="right", va="center", transform=_shifted(axes, up, -NUMBERS, 0))
        for axis, frame, text, order in (
            (axes.xaxis, across, below, 1),
            (axes.yaxis, up, beside, -1),
        ):
            low, high = sorted(axis.get_view_interval())
            marks = [one for one in axis.get_majorticklocs() if low <= one <= high]
            lines = np.repeat(marks, 3), np.tile([0, 1, np.nan], len(marks))
            grid = Line2D(*lines[::order], color="#e6e8ec", linewidth=0.8, transform=frame)
            grid.draw(renderer)
            text.set(figure=axes.figure, fontsize=8)
            formatter = axis.get_major_formatter()
            for mark, number in zip(marks, formatter.format_ticks(marks), strict=True):
                text.set_position((mark, 0) if order > 0 else (0, mark))
                text.set_text(number)
                text.draw(renderer)
            if factor := formatter.get_offset():
                text.set(position=(1, 1.08) if order > 0 else (0, 1.08), text=factor)
                text.set_transform(axes.transAxes)
                text.draw(renderer)
            axis.label.draw(renderer)


def _shifted(axes: Any, transform: Any, x: float, y: float) -> Any:
    return offset_copy(transform, axes.figure, x, y, units="points")
