"""`streamcode replay`: a part of a recording, its speed, and repeating it."""

from itertools import islice

import numpy as np
import pytest
from harness import ANY_PORT, LOSSLESS, PATIENCE_S, decoded, events, refusal, speech

import streamcode
from streamcode import Encoder, Model
from streamcode.spikes.packet import empty_packet
from streamcode.stream import looped


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """A folder of split files, and all that it holds. Its network learns fast."""
    folder, encoder = tmp_path_factory.mktemp("replay") / "night", Encoder(Model.untrained())
    with streamcode.record(folder, encoder, split_every=2) as recorder:
        recorder.write(whole := encoder.process(speech(6)))
    return folder, whole


def listen(service):
    return streamcode.subscribe(service.endpoint(), timeout_s=PATIENCE_S)


def test_a_part_of_a_folder_is_repeated_as_one_run(night, start):
    folder, whole = night
    options = "--start=1.5", "--duration=3", "--loop", "--block-ms=20"
    service = start("replay", folder, *options, *LOSSLESS)
    with listen(service) as subscription:
        packets = list(islice(subscription, 450))
    assert [packet.start_frame for packet in packets] == list(range(300, 2100, 4))
    assert len({packet.run for packet in packets}) == 1
    part, estimate = whole.cut(300, 900), decoded(packets)
    np.testing.assert_array_equal(events(packets[:150]), part.events)
    np.testing.assert_array_equal(events(packets)["neuron"], np.tile(part.spike_neurons, 3))
    np.testing.assert_allclose(estimate[1700:2090], decoded([whole])[500:890], atol=1e-4)


def test_an_empty_recording_is_not_repeated(night):
    empty = [empty_packet(0, 0, 100, night[1].shape, last=True)]
    assert len(list(looped(empty, lambda: empty))) == 1


@pytest.mark.slow
def test_a_lower_speed_takes_longer_and_keeps_the_times(night, start):
    folder, whole = night
    options = ["--duration=0.5", "--speed=0.25", "--publish", ANY_PORT, "--wait-for=1"]
    packets = list(listen(start("replay", folder, *options)))
    assert packets[-1].heard_unix_us - packets[0].heard_unix_us > 900_000
    np.testing.assert_array_equal(events(packets), whole.cut(0, 100).events)


@pytest.mark.slow
def test_a_speed_does_not_go_with_fast(night):
    assert "not both" in refusal("replay", night[0], "--speed=2", "--fast", status=2)
