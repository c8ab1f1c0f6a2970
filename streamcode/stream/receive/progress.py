"""How far a subscriber has come in one stream: its time, and the readout that it holds."""

from dataclasses import dataclass, field, replace

from ...base.arrays import Floats
from ...base.limits import MAX_GAP_FRAMES
from ...errors import FormatError
from ...spikes.bundle import Bundle, Reception
from ...spikes.packet import ReadoutUpdate
from ...spikes.shape import Shape
from ..protocol import Fields

_MOST_PENDING = 16


@dataclass(slots=True)
class Progress:
    shape: Shape | None = None
    next_frame: int | None = None
    leap_to: int | None = None
    """The end of a message that was refused or skipped. The next may start there, however far."""
    snapshot: ReadoutUpdate | None = None
    given: tuple[ReadoutUpdate, ...] = ()
    """The snapshot as the packets so far have left it."""
    revision: int = -1
    stale: bool = True
    pending: list[ReadoutUpdate] = field(default_factory=list)
    usual: tuple[int, int] | None = None
    """The revision and the neuron count of a packet that would need nothing added."""
    bands: tuple[int, Floats] | None = None
    status: Fields | None = None

    def take_readout(self, update: ReadoutUpdate, revision: int) -> None:
        if update.is_snapshot:
            if not self.stale and revision == self.revision:
                return
            self.snapshot, self.stale = update, False
        elif self.snapshot is None:
            return
        else:
            try:
                self.snapshot = update.after(self.snapshot)
            except IndexError:
                raise FormatError("a readout update names a neuron that there is not") from None
            self.stale = self.stale or revision != self.revision + 1
        self.revision, self.usual = revision, None
        self.pending.append(update)
        if len(self.pending) > _MOST_PENDING and self.snapshot is not None:
            self.pending = [self.snapshot]

    def snapshot_before(self, revision: int) -> ReadoutUpdate | None:
        """Return the readout that this revision changes, if that is the one that is held."""
        return None if self.stale or revision != self.revision + 1 else self.snapshot

    def bands_for(self, bundle: Bundle) -> Floats | None:
        if self.bands is None:
            return None
        start, bands = self.bands
        return bands if (start, len(bands)) == (bundle.start_frame, bundle.frames) else None

    def advance(self, bundle: Bundle, revision: int) -> tuple[tuple[ReadoutUpdate, ...], Reception]:
        """Return the readout updates that go with the stream's next spikes, and how they came."""
        self.usual = None
        joined, lost_frames = self._place(bundle.start_frame, bundle.start_frame + bundle.frames)
        if joined and self.snapshot is not None:
            self.pending = [replace(self.snapshot, frame=bundle.start_frame)]
        readouts, self.pending = tuple(self.pending), []
        self.given = (self.snapshot,) if self.snapshot else ()
        fits = self.snapshot is not None and len(self.snapshot.neurons) == bundle.neuron_count
        self.stale = self.stale or revision != self.revision or not fits
        if not self.stale:
            self.usual = revision, bundle.neuron_count
        return readouts, Reception(joined, lost_frames, not self.stale)

    def _place(self, start: int, end: int) -> tuple[bool, int]:
        """One message that leaps in time is refused. If the next follows on, the leap is true."""
        if self.next_frame is None:
            joined, lost_frames = True, start
        elif 0 <= start - self.next_frame <= MAX_GAP_FRAMES:
            joined, lost_frames = False, start - self.next_frame
        elif start == self.leap_to:
            joined, lost_frames = True, max(start - self.next_frame, 0)
        else:
            self.leap_to = end
            raise FormatError(f"time goes back, or on by more than {MAX_GAP_FRAMES} frames")
        self.next_frame, self.leap_to = end, None
        return joined, lost_frames
