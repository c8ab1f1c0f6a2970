"""Where compiled kernels are kept, so that neither damage nor an upgrade can spoil a start."""

import hashlib
import logging
import os
import shutil
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

log = logging.getLogger(__name__)

LONGEST_NAME = 140
"""The most characters that a kernel's file adds to the folder's path. Windows allows 260 in all."""
_PACKAGE = Path(__file__).parents[1]
_NEVER_COMPILED = {"datasets", "experiments", "formats", "stream", "views"}
"""Folders that hold no kernel, and that no kernel's module imports."""
_SEAL = "seal"


@cache
def cache_folder() -> Path | None:
    """A writable folder for these very sources, in the places that numba would try, if any.

    numba's own stamp covers a kernel's file alone, not the constants and functions that it takes
    from others. Folders for earlier sources of this installation are removed.
    """
    installation = f"streamcode-{digest([os.fsencode(_PACKAGE)])}"
    sources = sorted(_PACKAGE.rglob("*.py"))
    sources = [at for at in sources if at.relative_to(_PACKAGE).parts[0] not in _NEVER_COMPILED]
    name = f"{installation}-{digest(map(Path.read_bytes, sources))}"
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for place in [
        *([Path(chosen)] if chosen else []),
        _PACKAGE / "__pycache__",
        *([Path(user, "numba")] if os.path.isabs(user) else []),
    ]:
        with suppress(OSError):
            (place / name).mkdir(parents=True, exist_ok=True)
            tempfile.NamedTemporaryFile(dir=place / name, prefix="x" * (LONGEST_NAME - 8)).close()
            for earlier in set(place.glob(f"{installation}*")) - {place / name}:
                shutil.rmtree(earlier, ignore_errors=True)
            return place / name
    return None


@cache
def warn_of_no_cache() -> None:
    """Warn, once, that a kernel has been compiled and could not be saved."""
    log.warning(
        "the compiled code cannot be saved, so every start is slow. Set NUMBA_CACHE_DIR to a "
        "writable folder that has a short path and free space"
    )


def seal(folder: Path) -> None:
    """Vouch for a folder's files as they are now."""
    with suppress(OSError):
        (folder / _SEAL).write_bytes(_contents(folder))


def drop_if_damaged(folder: Path) -> None:
    """Empty a folder that is not as it was sealed. Damaged machine code could crash, or mislead."""
    with suppress(OSError):
        if (folder / _SEAL).read_bytes() == _contents(folder):
            return
    for path in _files(folder):
        with suppress(OSError):
            path.unlink()


def _files(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("*") if path.suffix in (".nbi", ".nbc", ".npy"))


def _contents(folder: Path) -> bytes:
    return digest(map(Path.read_bytes, _files(folder))).encode()


def digest(parts: Iterable[bytes]) -> str:
    """Return a hash of eight characters."""
    total = hashlib.sha256()
    for part in parts:
        total.update(len(part).to_bytes(8) + part)
    return total.hexdigest()[:8]
