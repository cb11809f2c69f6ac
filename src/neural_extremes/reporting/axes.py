"""What the plots share."""

from typing import Any

from matplotlib.axes import Axes


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(6.4, 4.2), layout="constrained")[1]


def plain(text: Any) -> str:
    """A user's text as a label, so that dollar signs stay dollar signs."""
    return str(text).replace("$", r"\$")


def band(
    ax: Axes, x: Any, value: Any, lower: Any, upper: Any, confidence: float, label: str
) -> None:
    """A line within its shaded interval."""
    (line,) = ax.plot(x, value, label=label)
    interval = f"{confidence * 100:g}% interval"
    if lower is not None:
        ax.fill_between(
            x, lower, upper, color=line.get_color(), alpha=0.2, linewidth=0, label=interval
        )
    ax.grid(alpha=0.25)
