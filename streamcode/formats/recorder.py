"""Recording a run: into one `.spikes` file, or split on a period into a folder."""

import os
import secrets
import threading
import time
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from ..base.limits import check_range, name_or_default
from ..base.storage import check_output, is_terminal
from ..errors import SettingError, StreamcodeError
from ..spikes.packet import Packet, ReadoutUpdate, latest_snapshot, with_missed_readouts
from ..spikes.shape import format_version, shape_fields, stated_shape
from ..spikes.validation import checked_for_sending
from .anchors import Anchoring, TrueAnchoring
from .file_writer import FileWriter
from .folders import check_folder
from .kinds import RECORDING
from .outputs import Output
from .spike_file import STANDARD
from .splitter import Splitter
from .timeline import LONGEST_S

_SHORTEST_SPLIT_S = 0.1
_LONGEST_WITHOUT_UPDATE_S = 600


def record(
    path: str | os.PathLike[str],
    encoder: Any,
    *,
    name: str | None = None,
    force: bool = False,
    split_every: float | None = None,
) -> "Recorder":
    """Write the packets of an `Encoder` as a `.spikes` file, in a `with` block.

    The encoder may be running already, and the file then keeps the times of its run.

    Args:
        path: An earlier recording there is replaced if the block ends without an error. Any other
            file is kept under a new name.
        encoder: The encoder whose packets will be written.
        name: The name of the stream. By default it is "audio", or "signal" for a signal.
        force: Replace whatever is at `path`.
        split_every: Take `path` as a folder, and start a new file in it after so many seconds.
            Files that are already there stay.
    """
    if not hasattr(encoder, "code_id"):
        raise SettingError(f"encoder must be an Encoder, not {encoder!r}")
    output = Output(Path(path), RECORDING, force)
    options: dict[str, Any] = {"live": True, "checks": True, "split_every": split_every}
    name = name_or_default(name, is_signal="signal" in encoder.about)
    return Recorder(output, stream=name, **options, **encoder.about)


def check_recording(path: Path, split_every: float | None) -> None:
    """Raise now, rather than after long work, if a `Recorder` could not write here."""
    RECORDING.check_name(path)
    if split_every is not None:
        check_range("split_every", split_every, _SHORTEST_SPLIT_S, LONGEST_S)
        if path == STANDARD:
            raise SettingError("--split-every needs the name of a folder, not standard output")
        check_folder(path)
    elif path == STANDARD:
        if is_terminal(1):
            raise SettingError("-o - writes binary data; send it to a pipe or a file")
    elif path.is_dir():
        raise StreamcodeError(
            f"{path}: cannot write: it is a folder. To fill it, give --split-every"
        )
    else:
        check_output(path)


class Recorder:
    """What `record` returns. It appends a record to the file for each 0.75 s of sound."""

    def __init__(
        self,
        output: Output | Path,
        *,
        neuron_count: int,
        rule: str,
        spike_rate: float,
        stream: str = "",
        run: str = "",
        code_id: str | None = None,
        max_drift: float | None = None,
        filterbank: dict[str, float] | None = None,
        signal: dict[str, Any] | None = None,
        live: bool = False,
        true_times: bool = False,
        checks: bool = False,
        phase: float = 0.0,
        split_every: float | None = None,
        start_unix_us: int | None = None,
    ) -> None:
        """With `live`, the packets' `heard_unix_us` tie the recording to the wall clock.

        With `true_times` they do so exactly, however fast the packets come. `phase`, from 0 to 1,
        shortens the first record by that share. `checks` is for a user's packets.
        """
        output = output if isinstance(output, Output) else Output(output, RECORDING)
        check_recording(output.path, split_every)
        self._shape = shape = stated_shape({"filterbank": filterbank, "signal": signal})
        self._neuron_count, self._checks, self._lock = neuron_count, checks, threading.RLock()
        self._frame: int | None = None
        self._snapshot: ReadoutUpdate | None = None
        self._snapshot_due = 0
        self._has_ended = self._is_closed = False
        header = {
            "version": format_version(shape),
            "stream": stream,
            "run": run or secrets.token_hex(8),
            "neuron_count": neuron_count,
            "rule": rule,
            "spike_rate": float(spike_rate),
            "code_id": code_id,
            "max_drift": max_drift,
            "start_unix_us": time.time_ns() // 1000 if start_unix_us is None else start_unix_us,
            **shape_fields(shape),
        }
        anchoring = TrueAnchoring(shape) if true_times else Anchoring(shape) if live else None
        self._writer = (
            FileWriter(output, header, shape, anchoring, phase)
            if split_every is None
            else Splitter(output.path, header, shape, anchoring, phase, every_s=split_every)
        )

    def write(self, packet: Packet) -> None:
        """Add the next packet to the file.

        The first packet may start at any time. Any time that you skip after it is stored as a
        gap.
        """
        with self._lock:
            if self._checks:
                packet = checked_for_sending(packet, self._neuron_count, self._shape, self._frame)
            if self._has_ended or packet.start_frame < (self._frame or 0):
                raise SettingError(f"the packet at {packet.start_us} µs is out of order")
            if packet.start_frame != self._frame:
                packet = with_missed_readouts(packet, self._snapshot)
            self._frame, self._has_ended = packet.end_frame, packet.last
            self._writer.write(self._with_snapshot_if_due(packet))

    def close(self, *, whole: bool = False) -> None:
        """Write what is held, and wait for the disk. `whole`: it has all of repeatable inputs."""
        with self._lock:
            self._has_ended = self._is_closed = True
            self._writer.close(whole=whole)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        with self._lock:
            if self._is_closed:
                return
            if not (self._frame or self._has_ended):
                self.abandon()
                return
            try:
                if not self._has_ended:
                    self._writer.end_run()
            finally:
                self.close(whole=failure is None)

    def abandon(self) -> None:
        """Take back a recording that got no sound, and return the earlier file to its name."""
        self._has_ended = self._is_closed = True
        self._writer.abandon()

    def _with_snapshot_if_due(self, packet: Packet) -> Packet:
        """Seeking needs snapshots, but the record coder stores them only in place of updates."""
        is_due = packet.start_frame >= self._snapshot_due and not packet.gap
        if is_due and self._snapshot and not packet.readouts:
            packet = replace(packet, readouts=(replace(self._snapshot, frame=packet.start_frame),))
        if packet.readouts:
            self._snapshot = latest_snapshot(packet.readouts, self._snapshot)
            self._snapshot_due = packet.end_frame + self._shape.frames_in(_LONGEST_WITHOUT_UPDATE_S)
        return packet
