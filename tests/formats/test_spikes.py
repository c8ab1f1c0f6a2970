"""`.spikes` files: whole, cut off, damaged and old."""

import re
from functools import cache

import harness
import msgpack
import numpy as np
import pytest
from harness import FROZEN, decoded, events, speech
from hypothesis import given, settings, strategies as st
from malformed import VALUES, damaged

from streamcode import Encoder, Model, StreamcodeError, read_spikes
from streamcode.formats import rice
from streamcode.formats.recorder import Recorder
from streamcode.formats.records import HEAD, MAGIC, framed


@cache
def run():
    encoder = Encoder(Model.untrained(neurons=20))
    return [
        encoder.process(speech(3)),
        encoder.skip(77),
        encoder.process(speech(2)),
        encoder.flush(),
    ]


def record(path, packets):
    recorder = Recorder(path, neuron_count=packets[0].neuron_count, rule="error", spike_rate=400)
    for packet in packets:
        recorder.write(packet)
    recorder.close()
    return path


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return record(tmp_path_factory.mktemp("spikes") / "sound.spikes", run())


def records(path):
    data, found = path.read_bytes()[len(MAGIC) :], []
    while data:
        stop = HEAD.size + HEAD.unpack_from(data)[1]
        found.append(msgpack.unpackb(data[HEAD.size : stop]))
        data = data[stop:]
    return found


def reread(path, data):
    (path.parent / "changed").write_bytes(data if isinstance(data, bytes) else joined(data))
    return read_spikes(path.parent / "changed")


def joined(values):
    return MAGIC + b"".join(map(framed, values))


@given(st.lists(st.integers(-(2**20), 2**20)))
def test_rice_codes_are_lossless(values):
    assert rice.decode_signed(rice.encode_signed(np.array(values, int)), 10**6).tolist() == values


@pytest.mark.parametrize("frames", [1, 7, 150, 1000])
def test_a_file_decodes_exactly_as_its_stream(frames, tmp_path):
    path = record(tmp_path / "a.spikes", [piece for each in run() for piece in each.pieces(frames)])
    packets = list(read_spikes(path))
    np.testing.assert_array_equal(decoded(packets), decoded(run()))
    np.testing.assert_array_equal(read_spikes(path).whole().events, events(run()))
    assert [(each.start_frame, each.frames) for each in packets if each.gap] == [(600, 77)]


def test_a_cut_off_file_is_read_as_far_as_it_goes(sound, caplog):
    spikes = events(reread(sound, sound.read_bytes()[:-20]))
    np.testing.assert_array_equal(spikes, events(run())[: len(spikes)])
    assert spikes["time_us"][-1] > 4_400_000
    assert "read as far as it goes" in caplog.text


def test_damage_costs_one_record(sound):
    data = bytearray(sound.read_bytes())
    data[len(joined(records(sound)[:3])) + 20] ^= 3
    recording = reread(sound, bytes(data))
    packets = list(recording)
    assert recording.malformed == 1
    assert sum(packet.lost_frames for packet in packets) == 150
    assert packets[-1].end_frame == run()[-1].end_frame


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"version": 2}, "needs a newer streamcode"), ({"neuron_count": 10**9}, "4096 neurons")],
)
def test_a_header_past_a_limit_is_refused(sound, change, cause):
    header, *rest = records(sound)
    with pytest.raises(StreamcodeError, match=cause):
        reread(sound, [header | change, *rest])


def test_one_flipped_bit_anywhere_costs_nothing(sound):
    data, expected = sound.read_bytes(), decoded(run())
    heads = [len(joined(records(sound)[:count])) for count in (0, 1, 4)]
    places = [*range(8), *(head + k for head in heads for k in range(11)), len(data) - 1]
    for place in (*places, *range(20, len(data), 211)):
        flipped = bytearray(data)
        flipped[place] ^= 1 << place % 8
        np.testing.assert_array_equal(decoded(reread(sound, bytes(flipped))), expected)


def test_decoding_fails_if_the_readout_is_lost(sound):
    data = bytearray(sound.read_bytes())
    data[len(joined(records(sound)[:1])) + 20] ^= 3
    later = events(run())[events(run())["time_us"] >= 750_000]
    np.testing.assert_array_equal(events(reread(sound, bytes(data))), later)
    log = harness.run("decode", sound.parent / "changed", status=1).stderr
    assert "changed: its first readout is damaged, so 4.6 s" in log.splitlines()[-1]


@pytest.mark.parametrize("cut", [0, 300])
def test_joined_recordings_are_refused_after_the_first(sound, cut):
    first = sound.read_bytes()[: -cut or None]
    packets, taken = reread(sound, first + sound.read_bytes()), []
    with pytest.raises(StreamcodeError, match=f"joined on after {len(first)} bytes"):
        taken.extend(packets)
    np.testing.assert_array_equal(events(taken), events(reread(sound, first)))


def test_leaps_cannot_add_up_to_fill_a_disk(sound):
    leaps = [[leap * 100_000, 1, 0, [0, 0, b""], [0], [0], []] for leap in range(1, 300)]
    packets, taken = reread(sound, records(sound)[:2] + leaps), []
    with pytest.raises(StreamcodeError, match="leaps by more than damage could explain"):
        taken.extend(packets)
    assert taken[-1].end_frame == 100_001


def test_a_leap_in_time_is_refused(sound):
    values = records(sound)
    values[2][0] = 10**11
    with pytest.raises(StreamcodeError, match="gap is over the limit"):
        list(reread(sound, values))


@settings(max_examples=400)
@given(st.data())
def test_no_file_breaks_the_reader(sound, data):
    values = records(sound)
    place = values[data.draw(st.integers(0, len(values) - 1))]
    while True:
        key = data.draw(
            st.sampled_from(sorted(place) if isinstance(place, dict) else range(len(place)))
        )
        if not (isinstance(place[key], list) and place[key] and data.draw(st.booleans())):
            break
        place = place[key]
    place[key] = data.draw(VALUES)
    try:
        reread(sound, data.draw(st.just(values) | damaged(sound.read_bytes())))
        start = data.draw(st.sampled_from([None, None, 1, 4.5]))
        packets = list(read_spikes(sound.parent / "changed", start=start))
    except StreamcodeError as error:
        assert re.search("changed(: | has nothing)", str(error))  # noqa: PT017
    else:
        assert packets[-1].last
        assert np.isfinite(decoded(packets)).all()


def test_an_earlier_recording_is_kept_and_a_busy_one_is_refused(tmp_path):
    path = record(tmp_path / "a.spikes", run())
    earlier = path.read_bytes()
    busy = Recorder(path, neuron_count=20, rule="error", spike_rate=400)
    with pytest.raises(StreamcodeError, match=r"another (encoder|program)"):
        record(path, run())
    busy.close()
    assert (tmp_path / "a.1.spikes").read_bytes() == earlier


def test_the_frozen_file_of_version_1_opens_whole():
    packets, expected = list(read_spikes(FROZEN / "v1.spikes")), np.load(FROZEN / "expected-v1.npz")
    np.testing.assert_array_equal(events(packets), expected["events"])
    np.testing.assert_allclose(decoded(packets), expected["estimate"], atol=1e-4)
