"""Encoding a folder's clips on any executor, and gathering them in one dataset."""

import os
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path

from ..base.problems import collecting_warnings, reading
from ..errors import StreamcodeError
from ..formats import heidelberg
from ..formats.outputs import Output
from .batches import BATCH_BYTES, BATCH_CLIPS, Batches
from .classes import number_classes, numbered
from .clip import WHOLE, Clip, Span
from .cutting import cut_clips
from .job import EncodedClip, Excerpt, Job, WholeFile, one_warning
from .journal import Journal, journal_at
from .labels import find_clips
from .signal_clips import SignalFiles, trained_on
from .splits import shared_speakers, with_drawn_splits

__all__ = [
    "Conversion",
    "Job",
    "SignalFiles",
    "find_clips",
    "shared_speakers",
    "trained_on",
    "with_drawn_splits",
]
"""All that the command uses of this folder."""


@dataclass
class Conversion:
    """`progress` is told how many more clips have been dealt with."""

    folder: Path
    clips: list[Clip]
    """In the order of their files, and of their starts within each."""
    job: Job
    skipped: list[str]
    """A line for each file that is left out."""
    progress: Callable[[int], object] = lambda count: None
    classes: Sequence[str] = ()
    """Those whose numbers are given."""
    warnings: list[str] = field(default_factory=list)
    written: int = 0
    resumed: int = 0
    spikes: int = 0
    seconds: float = 0.0
    splits: Counter[str] = field(default_factory=Counter)
    _earlier: set[str] = field(default_factory=set)
    _whole: set[str] = field(default_factory=set)
    _fingerprints: dict[Clip, str] = field(default_factory=dict)
    _late_warnings: dict[str, str] = field(default_factory=dict)
    """Of the files that are cut here. They are known only when most clips have been sent."""

    def run(self, output: Output, executor: Executor, slots: Callable[[], int]) -> None:
        """`slots` tells how many workers there are. Progress is kept in OUTPUT.resume."""
        with journal_at(output.path.with_name(f"{output.path.name}.resume")) as journal:
            self._earlier = _whole_clips(output.path)
            journal.take_over(output.path)
            self._encode(journal, executor, slots)
            self.skipped.sort()
            if self._fingerprints:
                with replace(output, inputs_are_intact=self._lacks_nothing).replacing() as scratch:
                    self._write(journal, scratch)
        if not self.written:
            raise StreamcodeError(f"no clip could be read. The first: {self.skipped[0]}")

    def _lacks_nothing(self) -> bool:
        """Whether no clip that the earlier dataset had whole has gone bad, or lost its label."""
        return not any(os.path.lexists(self.folder / name) for name in self._earlier - self._whole)

    def _encode(self, journal: Journal, executor: Executor, slots: Callable[[], int]) -> None:
        def take(clip: Clip, result: EncodedClip | str) -> None:
            if isinstance(result, str):
                self.skipped.append(result)
                del self._fingerprints[clip]
            else:
                warning = result.warning or self._late_warnings.get(clip.name, "")
                journal.add(self._fingerprints[clip], result._replace(warning=warning))
            self.progress(1)

        batches = Batches(self.job, executor, slots, take, journal.commit)
        for name, group in groupby(self.clips, lambda clip: clip.name):
            self._send(self.folder / name, list(group), journal, batches)
        batches.finish()

    def _send(self, path: Path, clips: list[Clip], journal: Journal, batches: Batches) -> None:
        """Have those clips of one file encoded that are not yet. Workers need not see our files."""
        try:
            with collecting_warnings() as early_warnings:
                files, blocks = self.job.open(path)
            with reading(path):
                fingerprints = self.job.fingerprints(files, [clip.span for clip in clips])
                fresh = [c for c, f in zip(clips, fingerprints, strict=True) if f not in journal]
                spans = [clip.span for clip in fresh]
                content = None if self.job.signal else _content_to_send(path, spans)
        except StreamcodeError as error:
            self.skipped.append(str(error))
            self.progress(len(clips))
            return
        self._fingerprints.update(zip(clips, fingerprints, strict=True))
        self.resumed += len(clips) - len(fresh)
        self.progress(len(clips) - len(fresh))
        if content is not None:
            batches.add(WholeFile(str(path), content, spans), fresh, len(content))
        elif fresh:
            with collecting_warnings() as warnings:
                cuts = cut_clips(blocks, spans, self.job.model.shape.sample_rate_hz, str(path))
                for clip, cut in zip(fresh, cuts, strict=True):
                    batches.add(Excerpt(str(path), cut), [clip], getattr(cut, "nbytes", 0))
            # The last clip is not sent yet, so a run killed before this line reads the file again.
            if warning := one_warning(str(path), list(dict.fromkeys(early_warnings + warnings))):
                self._late_warnings[clips[0].name] = warning
                journal.set_warning(fingerprints, warning)

    def _write(self, journal: Journal, output: Path) -> None:
        clips = list(self._fingerprints)
        keys, labels = number_classes([clip.label for clip in clips], self.classes)
        speaker_names, speakers = numbered([clip.speaker for clip in clips])
        split_names, splits = numbered([clip.split for clip in clips])
        details = []
        with heidelberg.creating(output, self.job.model.shape, labels=labels, keys=keys) as file:
            for index, clip in enumerate(clips):
                encoded = journal[self._fingerprints[clip]]
                heidelberg.write_sample(file, index, encoded.times_us, encoded.neurons)
                heidelberg.write_gains(file, index, encoded.gain_times_us, encoded.gains)
                details.append((encoded.gain, encoded.duration_s, encoded.warning))
                self.spikes += len(encoded.neurons)
                if encoded.warning:
                    self.warnings.append(f"{self.folder / clip.name}: {encoded.warning}")
                else:
                    self._whole.add(clip.name)
            gains, durations_s, warnings = zip(*details, strict=True)
            file["extra/speaker"], file["extra/gain"] = speakers, gains
            file["extra/split"], file["extra/duration_s"] = splits, durations_s
            file["extra/start_s"] = [clip.span[0] for clip in clips]
            texts = {
                "extra/file": [clip.name for clip in clips],
                "extra/speaker_keys": speaker_names,
                "extra/split_keys": split_names,
                "extra/fingerprint": list(self._fingerprints.values()),
                "extra/warning": warnings,
            }
            heidelberg.write_texts(file, texts)
            model = self.job.model
            file["extra/readout"] = self.job.tuning.weights["readout"]
            file["extra/smoothing"] = self.job.tuning.smoothing
            file.attrs.update(
                neuron_count=model.neuron_count,
                rule=model.rule,
                spike_rate=self.job.spike_rate,
                code_id=model.code_id(self.job.spike_rate),
            )
        self.written, self.seconds = len(clips), sum(durations_s)
        self.splits = Counter(clip.split for clip in clips if clip.split)


def _content_to_send(path: Path, spans: list[Span]) -> bytes | None:
    """A worker decodes an audio file itself if that is small, or is one clip."""
    is_small = path.stat().st_size <= BATCH_BYTES and len(spans) <= BATCH_CLIPS
    return path.read_bytes() if spans and (is_small or spans == [WHOLE]) else None


def _whole_clips(dataset: Path) -> set[str]:
    with suppress(OSError, KeyError, ValueError), heidelberg.h5py().File(dataset, "r") as file:
        clips = zip(file["extra/file"].asstr()[:], file["extra/warning"].asstr()[:], strict=True)
        return {name for name, warning in clips if not warning}
    return set()
