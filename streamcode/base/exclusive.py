"""Objects whose kernels change their state in place, made safe for threads, Ctrl-C and copying."""

import os
import pickle
import threading
import weakref
from collections.abc import Callable
from functools import wraps
from typing import Any, Self, TypeVar, cast

from ..errors import raise_interruption

Method = TypeVar("Method", bound=Callable[..., Any])
_instances: "set[weakref.ref[Exclusive]]" = set()
"""A `WeakSet` runs Python code when a member is collected, and that code would swallow a Ctrl-C."""


class Exclusive:
    """Threads take turns in the methods that are marked `exclusive`, and in copying the object."""

    _lock: threading.RLock

    def __new__(cls, *arguments: Any, **options: Any) -> Self:
        instance = super().__new__(cls)
        instance._lock = threading.RLock()
        _instances.add(weakref.ref(instance, _instances.discard))
        return instance

    def __getstate__(self) -> bytes:
        """The state is copied in one piece. joblib would part arrays that must be one and the same,
        and might make them read-only.
        """
        with self._lock:
            return pickle.dumps({key: each for key, each in vars(self).items() if key != "_lock"})

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(pickle.loads(state), _lock=threading.RLock())


def exclusive(method: Method) -> Method:
    """Hold the object's lock during a method, and let Ctrl-C out as `KeyboardInterrupt`."""

    @wraps(method)
    def in_turn(*arguments: Any, **options: Any) -> Any:
        try:
            with arguments[0]._lock:
                return method(*arguments, **options)
        except SystemError as error:
            raise_interruption(error)

    return cast(Method, in_turn)


def _renew_locks() -> None:
    """A thread that held a lock does not exist in a forked child."""
    for reference in list(_instances):
        if (instance := reference()) is not None:
            instance._lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_locks)
