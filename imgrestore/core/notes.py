"""Sentences for the user that also carry their facts for the JSON report."""

from collections.abc import Iterable


class Note(str):
    """A sentence that also carries its facts."""

    facts: dict[str, object]

    def __new__(cls, sentence: str, **facts: object) -> "Note":
        note = super().__new__(cls, sentence)
        note.facts = facts
        return note


def warning(sentence: str, remedy: str) -> Note:
    """A warning that also carries the flag which answers it."""
    return Note(sentence, remedy=remedy)


def facts_in(notes: Iterable[str]) -> dict[str, object]:
    return {key: value for note in notes if isinstance(note, Note) for key, value in note.facts.items()}
