"""Small helpers for the text of messages."""


def printable(text: str) -> str:
    """Escape control characters: messages quote input, which must not drive the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
