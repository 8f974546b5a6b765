"""The protocol's enumerations, as the lower-case words that the client takes and gives."""

from typing import Any


def put_word(enumeration: Any, word: str, name: str) -> Any:
    words = [key.lower() for key in enumeration.keys()]  # noqa: SIM118 (not a mapping)
    if word not in words:
        raise ValueError(f"{name} is {word!r}: it takes {', '.join(words)}")
    return enumeration.Value(word.upper())


def get_word(enumeration: Any, number: int) -> Any:
    """A value added by a newer daemon comes back as its number."""
    known = number in enumeration.values()
    return enumeration.Name(number).lower() if known else str(number)
