"""Small runs, and ways to record and compare them."""

from dataclasses import replace
from functools import cache

import numpy as np
from harness import decoded, events, speech

from streamcode import Encoder, Model
from streamcode.formats import Recorder, RecordingReader

START_US = 1_768_464_000_000_000
"""2026-01-15 08:00 UTC."""


@cache
def run(neurons=20):
    """Six seconds of speech, a gap of 0.385 s, and six more seconds."""
    encoder = Encoder(Model.untrained(neurons=neurons))
    return [
        encoder.process(speech(6)),
        encoder.skip(77),
        encoder.process(speech(6)),
        encoder.flush(),
    ]


def record(path, packets, start_us=START_US, **options):
    """Write packets as a run that started at `start_us`, or without a date."""
    about = {"neuron_count": packets[0].neuron_count, "rule": "error", "spike_rate": 400}
    with Recorder(path, true_times=bool(start_us), **about, **options) as recorder:
        for packet in packets:
            recorder.write(replace(packet, heard_unix_us=start_us and start_us + packet.end_us))
    return path


def frames_of(path, **slice_):
    return np.concatenate([frames for _, frames in RecordingReader(path, **slice_).decoded()])


def check_slice(path, start_s, duration_s):
    """Compare a slice with the whole, which a plain `Decoder` decodes."""
    whole = list(RecordingReader(path))
    part = list(reader := RecordingReader(path, start=start_s, duration=duration_s))
    low_us, high_us = round(1e6 * start_s), round(1e6 * start_s) + round(1e6 * duration_s)
    spikes, shape = events(whole), reader.shape
    within = (spikes["time_us"] >= low_us) & (spikes["time_us"] < high_us)
    np.testing.assert_array_equal(events(part), spikes[within])
    assert [each.joined for each in part] == [True] + [False] * (len(part) - 1)
    assert [each.last for each in part] == [False] * (len(part) - 1) + [True]
    estimate = decoded(whole)
    times_us = shape.time_us(np.arange(whole[-1].end_frame)[-len(estimate) :])
    wanted = (times_us >= max(low_us, reader.timeline.start_us)) & (times_us < high_us)
    np.testing.assert_array_equal(
        frames_of(path, start=start_s, duration=duration_s), estimate[wanted]
    )
    expected_us = reader.timeline.clock().unix_us(times_us[wanted])
    np.testing.assert_array_equal(reader.clock().unix_us(times_us[wanted]), expected_us)
