"""What a microphone has missed, told from made-up times of arrival; and knowing it again."""

import numpy as np
import pytest

from streamcode import StreamcodeError
from streamcode_services.sound.portaudio import Identity
from streamcode_services.sound.timekeeper import Arrival, Timekeeper

BLOCK_S = 0.02


def errors_s(heard_s, arrived_s):
    """For each block, its end in the stream less the time at which it was heard; and the gaps."""
    keeper, stream_s, errors, gaps = Timekeeper(200), 0.0, [], []
    for heard, arrived in zip(heard_s, np.maximum.accumulate(arrived_s), strict=True):
        for item in keeper.take(Arrival(np.array([heard]), BLOCK_S, 1000 + arrived)):
            if isinstance(item, int):
                gaps.append(item / 200)
                stream_s += item / 200
            else:
                stream_s += BLOCK_S
                errors.append(stream_s - item.samples[0])
    assert len(errors) == len(heard_s)
    return np.abs(errors), gaps


def blocks(seconds):
    return BLOCK_S * np.arange(1, round(seconds / BLOCK_S) + 1)


def jittered(times_s):
    return times_s + np.random.default_rng(0).uniform(0, 0.01, len(times_s))


@pytest.mark.parametrize("stall_s", [0.1, 1, 10])
def test_old_sound_that_comes_in_a_burst_is_no_loss(stall_s):
    heard = blocks(20)
    errors, gaps = errors_s(heard, jittered(np.where(heard > 2, heard.clip(2 + stall_s), heard)))
    assert (gaps, errors.max() < 1e-6) == ([], True)


@pytest.mark.parametrize("lost_s", [0.02, 0.06, 0.3, 1])
def test_dropouts_do_not_add_up(lost_s):
    heard = blocks(61)
    heard = heard[(heard % 2 < 1) | (heard % 2 >= 1 + lost_s)]
    errors, gaps = errors_s(heard, jittered(heard))
    assert errors.max() < 0.07
    assert sum(gaps) == pytest.approx(61 - BLOCK_S * len(heard), abs=0.07)


def test_the_loss_of_a_stop_lies_after_what_the_buffer_kept():
    heard = blocks(20)
    heard = heard[(heard < 4) | (heard > 12)]
    errors, gaps = errors_s(heard, jittered(np.where(heard > 2, heard.clip(12), heard)))
    assert gaps == [pytest.approx(8, abs=0.05)]
    assert np.count_nonzero(errors > 0.05) <= 1


@pytest.mark.parametrize("drift", [-2e-4, 2e-4])
def test_a_drifting_card_gets_no_gaps(drift):
    assert errors_s(blocks(1000), jittered(blocks(1000) * (1 + drift)))[1] == []


def test_a_device_that_delivers_in_large_pieces_gets_no_gaps():
    assert errors_s(blocks(30), jittered(np.ceil(blocks(30) / 0.5 - 1e-9) * 0.5))[1] == []


def devices(*names):
    return [{"name": name, "index": index, "hostapi": 0} for index, name in enumerate(names)]


def test_a_card_is_known_again_under_other_numbers():
    before = devices("Board (hw:0,0)", "USB Mic: Audio (hw:1,0)", "default")
    identity = Identity.of(before[1], before)
    after = devices("Board (hw:0,0)", "Camera (hw:1,0)", "USB Mic: Audio (hw:2,0)", "default")
    assert identity.find(after)["index"] == 2
    assert not identity.may_be_another(after)
    assert Identity.of(before[2], before).may_be_another(after)
    with pytest.raises(StreamcodeError, match="not there"):
        identity.find(after[:2])


def test_a_twin_is_not_taken_for_it():
    before = devices("USB Mic (hw:1,0)", "USB Mic (hw:2,0)")
    with pytest.raises(StreamcodeError, match="not there"):
        Identity.of(before[0], before).find(devices("USB Mic (hw:2,0)"))
