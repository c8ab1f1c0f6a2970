"""CURVE keys, in ZeroMQ's certificate files."""

import os
from collections.abc import Iterable
from pathlib import Path

import zmq
import zmq.auth

from ..base.storage import writing
from ..errors import FormatError, StreamcodeError

PathLike = str | os.PathLike[str]
_LARGEST_FILE = 1 << 16


def make_keys(name: Path) -> tuple[Path, Path]:
    """Write NAME.key, to hand out, and NAME.key_secret, which only its owner can read."""
    paths = Path(f"{name}.key"), Path(f"{name}.key_secret")
    for path in paths:
        if path.exists():
            raise StreamcodeError(f"{path}: this key exists already; choose another name")
    public, secret = (key.decode() for key in zmq.curve_keypair())
    text = f'curve\n    public-key = "{public}"\n'
    contents = (text, 0o644), (f'{text}    secret-key = "{secret}"\n', 0o600)
    for path, (content, mode) in zip(paths, contents, strict=True):
        with (
            writing(path),
            open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "w") as f,
        ):
            f.write(content)
    return paths


def read_public(path: PathLike) -> bytes:
    return _read(path)[0]


def read_pair(path: PathLike) -> tuple[bytes, bytes]:
    """The public and the secret key."""
    public, secret = _read(path)
    if secret is None:
        raise FormatError(f"{path}: this is a public key; give the .key_secret file")
    return public, secret


def read_allowed(paths: Iterable[Path]) -> frozenset[bytes]:
    """The public keys in some files, and in the .key files of some folders."""
    files = []
    for path in paths:
        inside = sorted(path.glob("*.key")) if path.is_dir() else [path]
        if not inside:
            raise StreamcodeError(f"{path}: no .key file in this folder")
        files += inside
    return frozenset(map(read_public, files))


def _read(path: PathLike) -> tuple[bytes, bytes | None]:
    try:
        if Path(path).stat().st_size > _LARGEST_FILE or not Path(path).is_file():
            raise ValueError
        public, secret = zmq.auth.load_certificate(path)
        for key in (public,) if secret is None else (public, secret):
            if len(key) != 40:
                raise ValueError
            zmq.curve_public(key)
        if secret and zmq.curve_public(secret) != public:
            raise ValueError
    except OSError as error:
        raise StreamcodeError(f"{path}: cannot read: {error.strerror}") from error
    except (ValueError, IndexError, zmq.ZMQError) as error:
        raise FormatError(f"{path}: not a key file; `streamcode keys` makes one") from error
    return public, secret


class AllowList:
    """Answers the authenticator. Without one, CURVE would admit any client."""

    def __init__(self, keys: frozenset[bytes]) -> None:
        self._keys = keys

    def callback(self, domain: str, key: bytes) -> bool:
        return key in self._keys
