"""Draws names in any script, with a font of this machine that has their letters. If none has, it warns once."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

_log = logging.getLogger(__name__)


@contextmanager
def lettered(figure: Figure) -> Iterator[None]:
    """Give the figure's texts fonts that have their letters. Draw the figure inside this block."""
    for text in figure.findobj(Text):
        if text.get_text().isascii():
            continue
        font = _font_for(frozenset(text.get_text()) - {"\n"})
        if font:
            properties = text.get_fontproperties().copy()
            properties.set_file(font)
            text.set_fontproperties(properties)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        yield


@cache
def _font_for(letters: frozenset[str]) -> str | None:
    """Find the file of a font with all the letters. Return None if the usual font has them, or if no font has."""
    usual = font_manager.findfont(font_manager.FontProperties())
    if letters <= _letters_of(usual):
        return None
    for font in _system_fonts():
        if letters <= _letters_of(font):
            return font
    _warn_once()
    return None


@cache
def _system_fonts() -> list[str]:
    """List the fonts, plain faces first. Matplotlib's own list would lack one installed after its first use."""
    return sorted(font_manager.findSystemFonts(), key=lambda name: ("Regular" not in name, "Sans" not in name, name))


@cache
def _letters_of(font: str) -> frozenset[str]:
    try:
        return frozenset(map(chr, font_manager.get_font(font).get_charmap()))
    except (OSError, RuntimeError, ValueError):  # not a font that can be drawn with
        return frozenset()


@cache
def _warn_once() -> None:
    _log.warning("no font here has the letters of some names, so they are drawn as boxes; try installing fonts-noto")
