"""Warnings in a report, whose reader runs no code: the remedies in Python go last."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from scsmiv._comparison.summary import said_once
from scsmiv._errors import Notice
from scsmiv._report.cells import Note, written
from scsmiv._report.parts import Part, Styled


class Advice:
    """Writes warnings in words, and keeps their remedies for the last section."""

    def __init__(self) -> None:
        self._kept: dict[str, None] = {}

    def in_words(self, notes: Sequence[Note], who: str) -> str:
        """Return a paragraph of some analyses' notes."""
        for note in map(_anonymous, notes):
            if isinstance(note, Notice) and note.remedy:
                self._kept[f"{who}: {note.finding} {note.remedy}"] = None
        return " ".join(written(notes, for_report=True))

    def parts(self) -> list[Part]:
        """Return the remedies so far, each after its finding."""
        heading = Styled("heading", "Advice that goes with the warnings")
        return [heading, *(Styled("note", x) for x in self._kept)] if self._kept else []


def _anonymous(note: Note) -> Note:
    if isinstance(note, Notice) and note.counts_only:
        return replace(note, finding=note.counts_only, counts_only=None)
    return note


def by_note(said: Mapping[str, Iterable[Note]]) -> dict[Note, list[str]]:
    """Give each note its analyses. Warnings that differ only in their ids are one."""
    return said_once({name: map(_anonymous, notes) for name, notes in said.items()})
