"""An axis's grid and numbers. Matplotlib's own ticks, of five artists each, take twice as long."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import offset_copy

# In points from the frame: the numbers, and the label of each axis.
NUMBERS, X_LABEL, Y_LABEL = 4, 18, 35


class Ruler(Artist):
    """It asks the axes' own locators and formatters as it draws, so zooming works."""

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
