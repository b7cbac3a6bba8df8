"""A figure and a claim."""

from simlib import claim, figure
from simlib.report import style


@figure("rules")
def curve(ds):
    """The output against b."""
    fig, axes = style.panels(1, 1)
    ds["value"].isel(a=0).plot(ax=axes[0, 0])
    return fig


@claim("The bowl has no negative value", "rules", figure="curve")
def positive(ds):
    """The least value is at least 0."""
    return ds["value"].min() >= 0, f"{ds['value'].min():.2f}"
