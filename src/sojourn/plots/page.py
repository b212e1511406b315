"""Lays sections out on a page, under a heading."""

from collections.abc import Sequence
from typing import Protocol

from matplotlib.figure import Figure, SubFigure

from sojourn.plots import captions
from sojourn.plots.style import PAGE_WIDTH, StyledFigure

_PANEL_HEIGHT = 2.35  # inches
_WIDTHS = {1: 4.6, 2: PAGE_WIDTH, 3: 9.0, 4: 11.0}  # by the number of columns
_MOST_COLUMNS_SHARED = 3


class Section(Protocol):
    """Rows of panels with a legend."""

    notes: list[str]

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and columns of panels."""

    @property
    def key(self) -> captions.Key:
        """The entries of its legend."""

    def draw(self, figure: SubFigure) -> None:
        """Draw the panels."""


def page(sections: Sequence[Section], notes: Sequence[str]) -> Figure:
    """Draw sections in order. Narrow ones share a band, and each says what `notes` do not."""
    bands = _bands(sections)
    width = _WIDTHS[max(map(_columns, bands), default=1)]

    def width_of(section: Section, band: list[Section]) -> float:
        return width * section.shape[1] / _columns(band)

    def title_of(section: Section, band: list[Section]) -> str:
        own = [note for note in section.notes if note not in notes]
        return captions.heading(own, width_of(section, band))

    def height_of(section: Section, band: list[Section]) -> float:
        lines = captions.legend_shape(list(section.key), width_of(section, band))[0]
        lines += len(title_of(section, band).splitlines())
        panel = _PANEL_HEIGHT + 0.6 * (width < PAGE_WIDTH)
        return panel * section.shape[0] + captions.LINE_HEIGHT * lines

    heading = captions.heading(notes, width)
    heights = [max(height_of(section, band) for section in band) for band in bands]
    height = sum(heights) + captions.LINE_HEIGHT * (heading.count("\n") + 2)
    figure = StyledFigure((width, height), layout="constrained")
    figure.suptitle(heading, fontsize=8.5)
    if not bands:
        return figure
    strips = figure.subfigures(len(bands), squeeze=False, height_ratios=heights)[:, 0]
    for strip, band in zip(strips, bands, strict=True):
        ratios = [section.shape[1] for section in band]
        parts = strip.subfigures(1, len(band), width_ratios=ratios) if len(band) > 1 else [strip]
        for part, section in zip(parts, band, strict=True):
            if title := title_of(section, band):
                part.suptitle(title, fontsize=7.5)
            section.draw(part)
            captions.add_legend(part, section.key, width_of(section, band))
    return figure


def _bands(sections: Sequence[Section]) -> list[list[Section]]:
    bands: list[list[Section]] = []
    for section in sections:
        joined = [*bands[-1], section] if bands else []
        if {x.shape[0] for x in joined} == {1} and _columns(joined) <= _MOST_COLUMNS_SHARED:
            bands[-1] = joined
        else:
            bands.append([section])
    return bands


def _columns(band: Sequence[Section]) -> int:
    return sum(section.shape[1] for section in band)
