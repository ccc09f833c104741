"""Numbers as spreadsheets spell them: with a decimal point or comma, and perhaps with their thousands grouped."""

import math
import re
from collections.abc import Iterable

GROUPING = "' \u2019\u00a0\u202f"
OTHER_MARK = {".": ",", ",": "."}
PATTERNS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}{GROUPING}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eEdD][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in OTHER_MARK.items()
}
PLAIN = {mark: str.maketrans(f"{mark}dD", ".ee", other + GROUPING) for mark, other in OTHER_MARK.items()}


def value_of(text: str, mark: str) -> float | None:
    """The finite number that `text` spells if `mark` is the decimal mark, or None."""
    if not PATTERNS[mark].fullmatch(text):
        return None
    value = float(text.translate(PLAIN[mark]))
    return value if math.isfinite(value) else None


def is_number(text: str) -> bool:
    return any(pattern.fullmatch(text) for pattern in PATTERNS.values())


def evident_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark of the first of `texts` that can be read in one way only, as 0,5 can and 1,500 cannot."""
    for text in texts:
        if "." in text or "," in text:
            marks = [mark for mark, pattern in PATTERNS.items() if pattern.fullmatch(text)]
            if len(marks) == 1:
                return marks[0]
    return None
