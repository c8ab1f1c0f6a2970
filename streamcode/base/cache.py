"""Where compiled kernels are kept, so that neither damage nor an upgrade can spoil a start."""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
_SEAL = "seal"


@cache
def cache_folder() -> Path | None:
    """A writable folder for these very sources, in the places that numba would try, if any.

    numba's own stamp covers a kernel's file alone, not the constants and functions that it takes
    from others. Folders for earlier sources of this installation are removed.
    """
    installation = f"streamcode-{_digest([os.fsencode(_PACKAGE)])}"
    name = f"{installation}-{_digest(map(Path.read_bytes, sorted(_PACKAGE.rglob('*.py'))))}"
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for place in [
        *([Path(chosen)] if chosen else []),
        _PACKAGE / "__pycache__",
        *([Path(user, "numba")] if os.path.isabs(user) else []),
    ]:
        with suppress(OSError):
            (place / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=place / name).close()
            for earlier in set(place.glob(f"{installation}-*")) - {place / name}:
                shutil.rmtree(earlier, ignore_errors=True)
            return place / name
    return None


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
    return _digest(map(Path.read_bytes, _files(folder))).encode()


def _digest(parts: Iterable[bytes]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(len(part).to_bytes(8) + part)
    return digest.hexdigest()[:16]
