"""Quotes what a user has typed in a refusal, and suggests what was meant."""

from difflib import get_close_matches
from typing import Any


def shown(value: Any) -> str:
    """Quote a user's value in a message, briefly."""
    text = "nothing" if value is None else repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def suggestion(word: Any, choices: list[str]) -> str:
    """Name the likeliest of `choices`, or else all of them."""
    folded = {choice.lower(): choice for choice in choices}
    word = str(word)[:100].lower()
    # Among short names, one letter makes another word and not a slip.
    close = get_close_matches(word, folded, n=1, cutoff=0.6 if len(word) > 4 else 0.75)
    return f"did you mean {folded[close[0]]!r}?" if close else f"use one of {', '.join(choices)}"
