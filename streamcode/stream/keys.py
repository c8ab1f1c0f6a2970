"""CURVE keys, in ZeroMQ's certificate files."""

import os
import threading
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import zmq
import zmq.auth
from zmq.utils import z85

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


def admit_only(context: zmq.Context, keys: frozenset[bytes]) -> None:
    """Answer ZeroMQ's questions on clients until the context ends. Without this, CURVE admits all.

    pyzmq's own authenticator needs an event loop that Windows' asyncio does not have.
    """
    handler = context.socket(zmq.REP)
    handler.set(zmq.LINGER, 0)
    handler.bind("inproc://zeromq.zap.01")
    threading.Thread(target=_answer, args=[handler, keys], daemon=True).start()


def _answer(handler: zmq.Socket, keys: frozenset[bytes]) -> None:
    """The requests and replies are those of ZeroMQ's RFC 27."""
    with handler, suppress(zmq.ContextTerminated):
        while True:
            version, number, _, _, _, mechanism, *credentials = handler.recv_multipart()
            is_allowed = mechanism == b"CURVE" and z85.encode(credentials[0]) in keys
            handler.send_multipart(
                [version, number, b"200" if is_allowed else b"400", b"", b"", b""]
            )
