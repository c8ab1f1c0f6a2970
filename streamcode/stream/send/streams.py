"""How far each stream of a run has been sent."""

import secrets
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...base.limits import MAX_STREAMS
from ...errors import SettingError
from ...spikes.packet import ReadoutUpdate
from ...spikes.shape import format_version, shape_fields, stated_shape
from ..compact import CompactWriter
from ..topics import ORDINARY

STATES = "waiting", "running", "gap", "ended"

About = Callable[[], Mapping[str, Any]]
"""Returns a stream's own fields for a status message, as they are now."""


class Streams(dict[str, "Stream"]):
    """By name. What each block reads or changes is in arrays, so that a block needs no loop."""

    def __init__(self, run: str) -> None:
        self.run, self.first_tag = run, secrets.randbits(16)
        self.frames, self.states = np.zeros((2, MAX_STREAMS), np.int64)
        self.revisions = np.full(MAX_STREAMS, -1)
        self.in_order: list[Stream] = []
        self._names: Sequence[str] = ()

    def add(self, name: str, about: About) -> None:
        place = self[name].place if name in self else len(self)
        if place >= MAX_STREAMS:
            raise SettingError(f"one endpoint takes at most {MAX_STREAMS} streams")
        self[name] = Stream(name, about, place, self)
        self.in_order[place : place + 1] = [self[name]]
        if place == 0:
            self.together = Stream("", about, place, self)
            """Holds the heading and the counts of the messages that are for several streams."""

    def named(self, names: Sequence[str]) -> tuple[list["Stream"], np.ndarray]:
        """Return some streams, and their places in the arrays."""
        if names != self._names:
            streams = [self[name] for name in names]
            self._names, self._found = names, (streams, np.array([it.place for it in streams]))
        return self._found


class Stream:
    def __init__(self, name: str, about: About, place: int, streams: Streams) -> None:
        self.name, self.about, first = name, about, about()
        self.neuron_count: Any
        self.neuron_count, self.shape = first.get("neuron_count"), stated_shape(first)
        self.snapshot: ReadoutUpdate | None = None
        """The readout as subscribers have it. Its weights change in place."""
        self.sent = dict.fromkeys(ORDINARY, 0)
        self.heading = {"version": format_version(self.shape), "stream": name, "run": streams.run}
        self.heading |= shape_fields(self.shape)
        self.place, self.has_begun = place, False
        self.compact = CompactWriter(name, streams.first_tag + place)
        self._frames, self._states = streams.frames, streams.states
        self._revisions = streams.revisions

    @property
    def frame(self) -> int:
        return self._frames.item(self.place)

    @property
    def state(self) -> str:
        return STATES[self._states.item(self.place)]

    @property
    def revision(self) -> int:
        return self._revisions.item(self.place)

    @property
    def is_running(self) -> bool:
        return self.state in ("running", "gap")

    def revise(self, update: ReadoutUpdate, revision: int) -> None:
        self._revisions[self.place] = revision
        if update.is_snapshot:
            self.snapshot = replace(update, weights=update.weights.copy())
        elif self.snapshot is not None:
            self.snapshot.weights[update.neurons] = update.weights
