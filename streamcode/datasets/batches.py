"""Handing work to an executor in batches, of which only a few are under way at a time."""

import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import dataclass, field

from .clip import Clip
from .job import EncodedClip, Excerpt, Job, WholeFile, encode_batch

BATCH_CLIPS = 32
BATCH_BYTES = 4 << 20
_COMMIT_EVERY_S = 0.25


@dataclass
class Batches:
    """`take` gets each clip's result, and `commit` is called often to keep what was taken."""

    job: Job
    executor: Executor
    slots: Callable[[], int]
    take: Callable[[Clip, EncodedClip | str], None]
    commit: Callable[[], None]
    _work: list[WholeFile | Excerpt] = field(default_factory=list)
    _clips: list[Clip] = field(default_factory=list)
    _bytes: int = 0
    _pending: dict[Future, list[Clip]] = field(default_factory=dict)
    _committed_at: float = field(default_factory=time.monotonic)

    def add(self, work: WholeFile | Excerpt, clips: list[Clip], size: int) -> None:
        """The work is not sent before the next call. This waits while the workers are behind."""
        if len(self._clips) >= BATCH_CLIPS or self._bytes > BATCH_BYTES:
            self._submit(leave=2 * self.slots())
        self._work.append(work)
        self._clips += clips
        self._bytes += size

    def finish(self) -> None:
        self._submit(leave=0)
        self.commit()

    def _submit(self, leave: int) -> None:
        if self._work:
            self._pending[self.executor.submit(encode_batch, self.job, self._work)] = self._clips
            self._work, self._clips, self._bytes = [], [], 0
        while len(self._pending) > leave:
            for future in wait(self._pending, _COMMIT_EVERY_S, FIRST_COMPLETED).done:
                for clip, result in zip(self._pending.pop(future), future.result(), strict=True):
                    self.take(clip, result)
            if time.monotonic() - self._committed_at > _COMMIT_EVERY_S:
                self.commit()
                self._committed_at = time.monotonic()
