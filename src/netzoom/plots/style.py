"""The look that all plots share, set on each axes so that the user's Matplotlib settings stay as they are."""

import io
from collections.abc import Callable
from typing import Any, cast

from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from netzoom.results.metric_units import SHARE, unit_of
from netzoom.support.errors import InputError

INK, FAINT = "#26323f", "#e4e8ed"
# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#444444")
DASHES = ("-", "--", "-.", ":")
LOAD_COLOURS = LinearSegmentedColormap.from_list(
    "load", ["#c3ced9", "#4c9fc9", "#f0b429", "#e4572e", "#8f0d2f"]
)
_LABEL_LETTERS = 24


class NothingToPlot(InputError):
    """The result lacks what this plot shows."""


class _NotebookFigure(Figure):
    """A notebook shows a plain Figure only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def axes(ax: Axes | None, size: tuple[float, float] = (5.6, 3.4), grid: Any = "both") -> Axes:
    ax = ax or _NotebookFigure(figsize=size, layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color("#9aa5b1")
    ax.tick_params(which="both", labelsize=9, color="#9aa5b1", labelcolor=INK)
    ax.grid(axis=grid, color=FAINT, linewidth=0.8)
    ax.set_axisbelow(True)
    return ax


def figure_of(ax: Axes) -> Figure:
    return cast(Figure, ax.figure)


def load_scale(highest: float) -> float:
    """The utilization at the top of the colours: lower in a quiet network, so that its paths still show."""
    return next((top for top in (0.001, 0.01, 0.1) if 0 < highest <= top / 2), 1.0)


def line_style(index: int, **changes: Any) -> dict[str, Any]:
    return {
        "color": COLOURS[index % len(COLOURS)],
        "linestyle": DASHES[index % len(DASHES)],
        "linewidth": 1.7,
        **changes,
    }


def label(text: object, letters: int = _LABEL_LETTERS) -> str:
    """Users' text, shortened, with nothing that Matplotlib would read as mathematics or SVG refuse."""
    shown = "".join(letter if letter.isprintable() else "?" for letter in str(text))
    if len(shown) > letters:
        shown = f"{shown[: letters // 2]}\N{HORIZONTAL ELLIPSIS}{shown[1 - letters // 2 :]}"
    return shown.replace("$", r"\$")


def link_label(src: str, dst: str | None) -> str:
    return label(src, 18) + (f" \N{RIGHTWARDS ARROW} {label(dst, 18)}" if dst is not None else "")


def legend(ax: Axes, handles: list[Any], names: list[str], title: str | None = None) -> None:
    """Above the axes, where it hides no data."""
    columns = max(1, min(4, 60 // (max(map(len, names)) + 6)))
    placed = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": columns, "alignment": "left"}
    ax.legend(handles, names, title=title, frameon=False, fontsize=8.5, title_fontsize=8.5, **placed)


def shade_warmup(ax: Axes, until_s: float) -> None:
    if until_s:
        ax.axvspan(0, until_s, color=FAINT, alpha=0.6, linewidth=0, zorder=0)
        place = {"xycoords": "axes fraction", "xytext": (3, -3), "textcoords": "offset points", "va": "top"}
        ax.annotate("warm-up", (0, 1), fontsize=8.5, color=INK, **place)  # type: ignore[arg-type]


def formatter(metric: str, unit: str | None = None) -> Callable[..., str]:
    """Shows a metric's values with its unit; it also serves as a tick formatter."""
    unit = unit_of(metric) if unit is None else unit
    if unit == SHARE:
        return lambda value, _=None: f"{100 * value:.4g}%"
    if unit:
        prefixed = EngFormatter(unit)
        return lambda value, _=None: (
            f"{value:,.0f} s" if unit == "s" and abs(value) >= 1000 else prefixed(float(f"{value:.4g}"))
        )
    return lambda value, _=None: f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
