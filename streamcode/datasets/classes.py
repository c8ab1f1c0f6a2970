"""From labels to the numbers of classes."""

import logging
import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence

from .clip import tidy_name

log = logging.getLogger(__name__)

_WHOLE_NUMBER = re.compile(r"([+-]?[0-9]{1,30})([.,]0{1,2}|\.0*)?")
_LOOKALIKES = str.maketrans("_‐–—−‘’“”", " ----''\"\"", "\u200c\u200d")


def in_order(texts: Sequence[str]) -> list[str]:
    """The distinct texts, sorted; by value if all are whole numbers."""
    distinct = sorted(set(texts))
    values = {text: _value(text) for text in distinct}
    numeric = all(isinstance(value, int) for value in values.values())
    return sorted(distinct, key=values.__getitem__) if numeric else distinct


def numbered(texts: Sequence[str]) -> tuple[list[str], list[int]]:
    """The distinct texts, and each one's place among them."""
    numbers = {text: number for number, text in enumerate(in_order(texts))}
    return list(numbers), [numbers[text] for text in texts]


def number_classes(labels: Sequence[str], given: Sequence[str]) -> tuple[list[str], list[int]]:
    """Like `numbered`, after the `given` classes. Spellings of one whole number are one class."""
    spellings = defaultdict(set)
    for label in labels:
        spellings[_value(label)].add(label)
    known = {_value(key): key for key in given}
    names: dict[str, str] = {}
    for value, texts in spellings.items():
        name = known.get(value) or min(texts, key=lambda text: (len(text), text))
        names |= {text: text if text in given else name for text in texts}
        if len({names[text] for text in texts}) < len(texts):
            log.info("The labels %s are taken as one class", ", ".join(map(repr, sorted(texts))))
    fresh = in_order([name for name in names.values() if name not in given])
    if given and fresh:
        log.warning("%d classes, such as %r, are new, and get new numbers", len(fresh), fresh[0])
    keys = [*given, *fresh]
    looks: dict[str, str] = {}
    for key in keys:
        look = unicodedata.normalize("NFKC", key).casefold().translate(_LOOKALIKES)
        if looks.setdefault(look, key) != key:
            log.warning("%r and %r are different classes", looks[look], key)
            break
    numbers = {key: number for number, key in enumerate(keys)}
    return keys, [numbers[names[label]] for label in labels]


def _value(label: str) -> int | str:
    whole = _WHOLE_NUMBER.fullmatch(label)
    return int(whole[1]) if whole else tidy_name(label)
