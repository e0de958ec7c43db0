"""The words of a plot: the options that replace them, and how they are wrapped."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, TypedDict

from scsmiv._report.escaping import printable

PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}  # names are not TeX


class Wording(TypedDict, total=False):
    """The keyword options that every plot takes.

    Attributes
    ----------
    title, xlabel, ylabel : str, or a list with one for each panel
    labels : dict
        From the name of an arm or a curve to the name to show.
    caption : str
        It replaces the assumption under the plot.
    """

    title: str | Sequence[str] | None
    xlabel: str | Sequence[str] | None
    ylabel: str | Sequence[str] | None
    labels: Mapping[Any, str] | None
    caption: str | None


def check_wording(wording: Mapping[str, Any], n_panels: int) -> None:
    """Refuse an option that is unknown, or of the wrong kind."""
    for name, value in wording.items():
        if name not in Wording.__annotations__:
            raise TypeError(
                f"This plot has no option {name!r}. The options for its words are "
                f"{', '.join(Wording.__annotations__)}."
            )
        fits, wanted = isinstance(value, str), "text"
        if name == "labels":
            fits = isinstance(value, Mapping)
            wanted = "a dict from the names shown to new ones, as in {'CT': 'Control'}"
        elif name != "caption" and n_panels > 1:
            fits |= isinstance(value, list | tuple) and len(value) == n_panels
            wanted = f"text, or a list of {n_panels} texts, one for each panel"
        if not fits and value is not None:
            raise ValueError(f"{name} must be {wanted}, not {value!r}.")


def width_of(text: str, size: float) -> float:
    """Return the width of a line of text, in points."""
    from matplotlib import rcParams

    family = tuple(rcParams["font.family"])
    return size * sum(_advance(character, family) for character in text)


@lru_cache(maxsize=1024)
def _advance(character: str, family: tuple[str, ...]) -> float:
    from matplotlib.font_manager import FontProperties, findfont, get_font

    font = get_font(findfont(FontProperties(family=list(family))))
    if not font.get_char_index(ord(character)):  # another font will supply it
        return 1.0
    font.set_size(100, 72)
    # On a screen, hinting makes small letters a little wider.
    return 1.04 * font.load_char(ord(character)).linearHoriAdvance / 65536 / 100


def wrapped(text: str, room: float, size: float) -> str:
    """Break text into lines that are at most `room` points wide."""
    lines = []
    for paragraph in printable(text).split("\n"):
        first, *words = paragraph.split(" ")
        lines.append(first)
        for word in words:
            fits = not lines[-1] or width_of(f"{lines[-1]} {word}", size) <= room
            lines[-1:] = [f"{lines[-1]} {word}"] if fits else [lines[-1], word]
    return "\n".join(lines)


def balanced(text: str, room: float, size: float) -> str:
    """Wrap a heading into lines of like length, so that no word is left alone."""
    tries = [wrapped(text, room * share / 20, size) for share in range(10, 21)]
    return min(tries, key=lambda lines: lines.count("\n"))
