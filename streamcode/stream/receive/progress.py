"""How far a subscriber has come in each stream of a run: its time, and its readout."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...base.arrays import Floats, Integers
from ...base.limits import MAX_GAP_FRAMES, MAX_NEURONS, MAX_STREAMS
from ...errors import FormatError
from ...spikes.bundle import USUAL_RECEPTION, Bundle, Reception
from ...spikes.packet import ReadoutUpdate
from ...spikes.shape import Shape
from ..protocol import Fields

MOST_KEPT = MAX_STREAMS + 64
_MOST_PENDING = 16
_MOST_UNAPPLIED = 32
_NONE = -1
UNFOLLOWED = -2
"""The revision of spikes whose readout nobody wants."""


@dataclass(slots=True)
class StreamProgress:
    place: int
    """In the arrays of its run."""
    shape: Shape | None = None
    leap_to: int | None = None
    """The end of a message that was refused or skipped. The next may start there, however far."""
    known: tuple[ReadoutUpdate, ...] = ()
    """A snapshot and its updates. Applying each as it came would be most of the work of a block."""
    given: tuple[ReadoutUpdate, ...] = ()
    """The same, as the packets so far have left it."""
    revision: int = _NONE
    stale: bool = True
    pending: list[ReadoutUpdate] = field(default_factory=list)
    bands: tuple[int, Floats] | None = None
    status: Fields | None = None

    def snapshot(self) -> ReadoutUpdate:
        """Apply the updates that are known, and return the result."""
        if len(self.known) > 1:
            weights = (first := self.known[0]).weights.copy()
            for update in self.known[1:]:
                weights[update.neurons] = update.weights
            self.known = (replace(first, frame=self.known[-1].frame, weights=weights),)
        return self.known[0]

    def take_readout(self, update: ReadoutUpdate, revision: int, neurons_below: int) -> None:
        """An update may come twice, by two topics. Its neurons are known to be below a bound."""
        if update.smoothing is not None:
            if not self.stale and revision == self.revision:
                return
            self.known, self.stale = (update,), False
        elif not self.known or revision <= self.revision:
            return
        else:
            count = len(self.known[0].neurons)
            if neurons_below > count and update.neurons.max(initial=0) >= count:
                raise FormatError("a readout update names a neuron that there is not")
            self.known += (update,)
            self.stale = self.stale or revision != self.revision + 1
        self.revision = revision
        self.pending.append(update)
        if len(self.pending) > _MOST_PENDING:
            self.pending = [self.snapshot()]
        elif len(self.known) > _MOST_UNAPPLIED:
            self.snapshot()

    def snapshot_before(self, revision: int) -> ReadoutUpdate | None:
        """Return the readout that this revision changes, if that is the one that is held."""
        return None if self.stale or revision != self.revision + 1 else self.snapshot()

    def bands_for(self, bundle: Bundle) -> Floats | None:
        if self.bands is None:
            return None
        start, bands = self.bands
        return bands if (start, len(bands)) == (bundle.start_frame, bundle.frames) else None

    def advance(
        self, bundle: Bundle, next_frame: int, revision: int
    ) -> tuple[tuple[ReadoutUpdate, ...], Reception]:
        """Return the readout updates that go with the stream's next spikes, and how they came."""
        joined, lost_frames = self._place(bundle, next_frame)
        if joined and self.known:
            self.pending = [replace(self.snapshot(), frame=bundle.start_frame)]
        readouts, self.pending, self.leap_to = tuple(self.pending), [], None
        self.given = self.known
        fits = self.known and len(self.known[0].neurons) == bundle.neuron_count
        self.stale = self.stale or revision != self.revision or not fits
        if joined or lost_frames or self.stale:
            return readouts, Reception(joined, lost_frames, not self.stale)
        return readouts, USUAL_RECEPTION

    def _place(self, bundle: Bundle, next_frame: int) -> tuple[bool, int]:
        """One message that leaps in time is refused. If the next follows on, the leap is true."""
        if next_frame == _NONE:
            return True, bundle.start_frame
        if 0 <= (leap := bundle.start_frame - next_frame) <= MAX_GAP_FRAMES:
            return False, leap
        if bundle.start_frame == self.leap_to:
            return True, max(leap, 0)
        self.leap_to = bundle.start_frame + bundle.frames
        raise FormatError(f"time goes back, or on by more than {MAX_GAP_FRAMES} frames")


class RunProgress:
    """In most blocks, most streams just follow on. Arrays find the others, without a loop."""

    def __init__(self) -> None:
        self.streams: dict[str, StreamProgress] = {}
        self.names: Sequence[str] = ()
        """Those of the latest bundle."""
        self._next_frames, self._usual_revisions, self._neuron_counts = np.full(
            (3, MOST_KEPT), _NONE
        )
        self._bundled: list[StreamProgress] = []
        self._given: list[tuple[ReadoutUpdate, ...]] | None = None

    def stream(self, name: str, shape: Shape | None) -> StreamProgress:
        if (stream := self.streams.get(name)) is None:
            if len(self.streams) >= MOST_KEPT:
                raise FormatError(f"a run has over {MAX_STREAMS} streams")
            stream = self.streams[name] = StreamProgress(len(self.streams))
        if shape is not None and shape is not stream.shape:
            if stream.shape not in (None, shape):
                raise FormatError("the filterbank or the signal changes within a run")
            stream.shape = shape
        return stream

    def take_readout(
        self,
        name: str,
        shape: Shape,
        update: ReadoutUpdate,
        revision: int,
        below: int = MAX_NEURONS,
    ) -> None:
        (stream := self.stream(name, shape)).take_readout(update, revision, below)
        self._usual_revisions[stream.place] = _NONE

    def streams_of(self, bundle: Bundle) -> list[StreamProgress]:
        if bundle.streams != self.names or bundle.shape is not self._bundled[0].shape:
            self._bundled = [self.stream(name, bundle.shape) for name in bundle.streams]
            self._places = np.array([stream.place for stream in self._bundled])
            self.names, self._given = bundle.streams, None
        return self._bundled

    def complete(
        self, bundle: Bundle, revisions: Integers, refuse: Callable[[str], None]
    ) -> Bundle | None:
        """Add to a bundle of spikes all that came before it. Streams that are refused drop out."""
        streams, places, refused = self.streams_of(bundle), self._places, []
        bundle.earlier_readouts = self._given = self._given or [each.given for each in streams]
        next_frames = self._next_frames[places]
        is_usual = (next_frames == bundle.start_frame) & (
            self._usual_revisions[places] == revisions
        )
        is_usual &= self._neuron_counts[places] == bundle.neuron_count
        self._next_frames[places] = bundle.start_frame + bundle.frames
        if not is_usual.all():
            refused = self._attend_to(bundle, np.flatnonzero(~is_usual), next_frames, revisions)
        if streams[0].bands is not None:
            bands = [stream.bands_for(bundle) for stream in streams]
            bundle.bands = None if any(each is None for each in bands) else np.array(bands)
        for channel, reason in refused:
            self._next_frames[places[channel]] = next_frames[channel]
            refuse(reason)
        if not refused:
            return bundle
        kept = sorted(set(range(len(streams))) - {channel for channel, _ in refused})
        return bundle.only(kept) if kept else None

    def _attend_to(
        self, bundle: Bundle, channels: Integers, next_frames: Integers, revisions: Integers
    ) -> list[tuple[int, str]]:
        """Advance the streams that need it. Return those that are refused, with the reason."""
        readouts, receptions, usual, refused = {}, {}, [], []
        rows = np.column_stack([channels, next_frames[channels], revisions[channels]])
        for channel, next_frame, revision in rows.tolist():
            try:
                readouts[channel], how = self._bundled[channel].advance(
                    bundle, next_frame, revision
                )
            except FormatError as error:
                refused.append((channel, str(error)))
                usual.append(_NONE)
                continue
            if how is not USUAL_RECEPTION:
                receptions[channel] = how
            usual.append(revision if how.in_step or revision == UNFOLLOWED else _NONE)
        self._usual_revisions[self._places[channels]] = usual
        self._neuron_counts[self._places] = bundle.neuron_count
        bundle.readouts, bundle.receptions, self._given = readouts, receptions, None
        return refused
