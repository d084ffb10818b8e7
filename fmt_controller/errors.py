"""The error that the user can fix."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the file, the place and the fix; `fmtc` exits 2 with it."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """Advice for a word that is not among the choices."""
    known = list(choices)
    folded = {choice.casefold(): choice for choice in known}
    for close in get_close_matches(word[:200].casefold(), folded, n=1, cutoff=0.6):
        return f"did you mean {folded[close]!r}?"
    if not known:
        return "none is defined"
    return "choose from " + ", ".join(known[:40]) + (", ..." if len(known) > 40 else "")
