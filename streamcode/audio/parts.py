"""The order in which files are joined: part 2 comes before part 10."""

import logging
import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from .reader import find_audio

log = logging.getLogger(__name__)

_NUMBER = re.compile(r"([0-9]+)")


def find_parts(paths: Sequence[Path]) -> list[Path]:
    """Files as they are given, and each folder's audio in the order that file managers show.

    A shell expands `*.wav` to 1, 10, 2. That is kept, as it might be meant, but gets a warning.
    """
    parts = [part for path in paths for part in sorted(find_audio([path]), key=_place)]
    for one, other in pairwise(paths):
        are_alike = _NUMBER.sub("0", str(one)) == _NUMBER.sub("0", str(other))
        if are_alike and _place(other) < _place(one) and str(one) < str(other):
            log.warning(
                "%s comes before %s, as you gave them. To join files in the order of their "
                "numbers, give their folder",
                one,
                other,
            )
            break
    return parts


def _place(path: Path) -> list[list[str | int]]:
    """The extension counts last, so that `take.wav` comes before `take (2).wav`."""
    names = (_NUMBER.split(name.casefold()) for name in (*path.parent.parts, path.stem))
    return [[int(run) if k % 2 else run for k, run in enumerate(runs)] for runs in names]
