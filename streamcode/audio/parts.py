"""The order in which files are joined: part 2 comes before part 10."""

import logging
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from ..base.folders import NUMBER, natural_place
from .reader import find_audio

log = logging.getLogger(__name__)


def find_parts(paths: Sequence[Path]) -> list[Path]:
    """Files as they are given, and each folder's audio in the order that file managers show.

    A shell expands `*.wav` to 1, 10, 2. That is kept, as it might be meant, but gets a warning.
    """
    parts = [part for path in paths for part in sorted(find_audio([path]), key=natural_place)]
    for one, other in pairwise(paths):
        are_alike = NUMBER.sub("0", str(one)) == NUMBER.sub("0", str(other))
        if are_alike and natural_place(other) < natural_place(one) and str(one) < str(other):
            log.warning(
                "%s comes before %s, as you gave them. To join files in the order of their "
                "numbers, give their folder",
                one,
                other,
            )
            break
    return parts
