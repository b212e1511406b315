"""Reads back what a Figure shows."""

import numpy as np
from matplotlib.collections import QuadMesh
from matplotlib.text import Text


def panels(figure):
    return [ax for ax in figure.get_axes() if ax.get_label() != "<colorbar>"]


def meshes(figure):
    return [x for ax in panels(figure) for x in ax.collections if isinstance(x, QuadMesh)]


def words(figure):
    return " | ".join(" ".join(text.get_text().split()) for text in figure.findobj(Text))


def heights(ax, values):
    """Give the share of the y axis at which values are drawn."""
    low, high = ax.yaxis.get_transform().transform(np.array(ax.get_ylim()))
    return (ax.yaxis.get_transform().transform(np.array(values, float)) - low) / (high - low)


def assert_sound(figure):
    assert panels(figure)
    for ax in panels(figure):
        assert ax.get_legend() is None
        drawn = [abs(heights(ax, line.get_ydata()) - 0.5) <= 0.5 for line in ax.lines]
        drawn += [~np.ma.getmaskarray(x.get_array()) for x in ax.collections if x in meshes(figure)]
        assert any(np.any(x) for x in drawn)
