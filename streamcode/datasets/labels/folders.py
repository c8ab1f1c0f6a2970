"""Labels from the folders that clips lie in."""

import logging
from collections.abc import Sequence
from pathlib import Path

from ...errors import StreamcodeError
from ..clip import tidy_name

log = logging.getLogger(__name__)


def folder_at(name: str, depth: int) -> str:
    """The folder so many below the top, or nothing."""
    return tidy_name("".join(name.split("/")[:-1][depth : depth + 1]))


def has_classes(names: Sequence[str], taken: Sequence[int | None]) -> bool:
    """Whether the clips' folders differ at a depth that is not `taken` by splits or speakers."""
    depths = set(range(max(name.count("/") for name in names))) - set(taken)
    return any(len({folder_at(name, depth) for name in names} - {""}) > 1 for depth in depths)


def folder_labels(
    folder: Path, names: Sequence[str], depth: int | None, taken: Sequence[int | None]
) -> list[str]:
    """Each clip's folder at `depth`; by default, the one where they differ.

    `taken` holds the depths of the splits and of the speakers, if there are such folders.
    """
    depths = range(max(name.count("/") for name in names))
    if depth is None and not depths:
        log.info("Every clip has the folder's name as its label")
        return [tidy_name(folder.resolve().name)] * len(names)
    found = {each: sorted({folder_at(name, each) for name in names} - {""}) for each in depths}
    if depth is None:
        free = [each for each in depths if each not in taken] or list(depths)
        deep_enough = [name for name in names if name.count("/") > free[0]]
        varying = [k for k in free if len({folder_at(name, k) for name in deep_enough}) > 1]
        if len(varying) > 1:
            choices = (f"--label-level {each + 1} for {_some(found[each])}" for each in varying)
            raise StreamcodeError(
                f"{folder}: the folders are nested, so it is ambiguous which are the labels. "
                f"Give {', or '.join(choices)}, or a table with --labels"
            )
        depth = (varying or free)[-1]
        if depth == taken[0] and len(found[depth]) > 1:
            raise StreamcodeError(
                f"{folder}: the folders {_some(found[depth])} are splits, and nothing gives "
                f"labels. Give --labels or --label-pattern; or, if they are the classes, "
                f"--label-level {depth + 1}"
            )
    if depth not in found:
        raise StreamcodeError(f"{folder}: no clip lies in a folder at level {depth + 1}")
    log.info("Labels are the folders at level %d: %s", depth + 1, _some(found[depth]))
    return [folder_at(name, depth) for name in names]


def _some(names: list[str]) -> str:
    return ", ".join(map(repr, names[:3])) + " ..." * (len(names) > 3)
