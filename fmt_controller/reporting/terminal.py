"""Users' text on a terminal."""


def printable(text: str) -> str:
    """Text with its control characters escaped, so that a terminal shows it on one line."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)
