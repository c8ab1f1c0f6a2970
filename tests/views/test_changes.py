"""The detector of changes, and the overview that holds them."""

from dataclasses import replace

import numpy as np
import pytest
from harness import decoded
from odd_sounds import BEEPS_S, beeping, room, shaken, with_beeps

from streamcode import Encoder, StreamcodeError, find_changes, read_spikes, record
from streamcode.formats import Timeline
from streamcode.views.changes import ChangeFinder, with_lead_in
from streamcode.views.overview import Overview


def spans(packets, **options):
    return [(change.start_s, change.end_s) for change in find_changes(packets, **options)]


def assert_beeps(found, times_s=BEEPS_S):
    np.testing.assert_allclose(found, [(time_s, time_s + 1) for time_s in times_s], atol=0.35)


def overview_of(packets, columns):
    overview = Overview(columns)
    for packet in packets:
        overview.take(packet)
    return overview


def test_a_faint_sound_is_found_each_time_whatever_the_size_of_the_packets():
    _, packet = beeping()
    assert_beeps(found := spans([packet]))
    assert spans(packet.pieces(37)) == found
    assert spans([packet], sensitivity=0.1) == []
    assert len(spans([packet], sensitivity=10)) > 3


def test_a_change_is_yielded_soon_and_is_closed_by_the_end_of_the_packets():
    _, packet = beeping()
    pieces = iter(packet.pieces(20))
    next(find_changes(pieces))
    assert next(pieces).start_us < 53.5e6
    assert spans([packet.cut(0, 10_150)])[0] == pytest.approx((50, 50.6), abs=0.3)


@pytest.mark.parametrize("level", [0, 0.03])
def test_a_room_without_spikes_has_only_its_sounds(level):
    packet = Encoder(steady_rate=0).process(with_beeps(level * room()))
    assert not np.any((packet.spike_frames > 4000) & (packet.spike_frames < 9900))
    np.testing.assert_allclose([start_s for start_s, _ in spans([packet])], BEEPS_S, atol=0.35)


def test_a_loud_sound_that_keeps_coming_becomes_usual_and_hides_no_other():
    samples = with_beeps(0.1 * room(), range(30, 120, 5), 0.05)
    samples[102 * 16_000 :][:16_000] += 0.5 * room("white")[:16_000]
    starts_s = [round(start_s) for start_s, _ in spans([Encoder().process(samples)])]
    assert starts_s[:5] == [30, 35, 40, 45, 50]
    assert [start_s for start_s in starts_s if start_s > 60] == [102]


def test_a_fan_that_starts_is_one_change_and_does_not_hide_the_next():
    samples = 0.1 * room("brown")
    samples[40 * 16_000 :] += room()[40 * 16_000 :]
    fan, beep = spans([Encoder().process(with_beeps(samples, [95], 0.02))])
    assert fan[0] == pytest.approx(40, abs=0.35)
    assert fan[1] < 60
    assert beep[0] == pytest.approx(95, abs=0.35)


def test_losses_gaps_and_restarts_are_no_changes_even_if_the_room_differs_after_them():
    _, packet = beeping()
    assert_beeps(spans(each for at, each in enumerate(packet.pieces(100)) if at % 37 != 10))
    encoder, louder = Encoder(), with_beeps(3 * room("white"), [50], 0.1)[: 60 * 16_000]
    packets = [encoder.process(room()[: 40 * 16_000]), encoder.skip(4000), encoder.process(louder)]
    assert_beeps(spans(packets), [110])
    again = Encoder().process(with_beeps(room(), [10])[: 30 * 16_000])
    assert_beeps(spans([packet, again]), [*BEEPS_S, 10])


@pytest.mark.parametrize(
    ("columns", "rate_hz", "count"),
    [(1, 1, 900), (6, 50, 3000), pytest.param(256, 100, 6000, marks=pytest.mark.slow)],
)
def test_a_signal_has_changes_too(columns, rate_hz, count):
    _, packets = shaken(columns, rate_hz, count)
    ((start_s, _),) = spans(packets)
    assert start_s == pytest.approx(2 * count / 3 / rate_hz, abs=max(0.4, 4 / rate_hz))
    outline = overview_of(packets, 50).outline()
    samples = outline.shape.to_samples(decoded(packets))
    assert outline.mean.shape[1] == columns
    assert outline.mean.mean() == pytest.approx(samples.mean(), abs=0.05)
    assert outline.high.max() - 1000 == pytest.approx(samples.max() - 1000, rel=0.35)


def test_what_is_no_stream_or_no_sensitivity_is_refused():
    short = beeping()[1].cut(0, 10)
    for packets in ([short, replace(short, stream="other")], ["night.spikes"]):
        with pytest.raises(StreamcodeError):
            spans(packets)
    with pytest.raises(StreamcodeError, match="sensitivity"):
        find_changes([], sensitivity=float("nan"))


@pytest.mark.slow
def test_a_slice_has_the_changes_of_the_whole(tmp_path):
    encoder = Encoder()
    with record(tmp_path / "long.spikes", encoder) as recorder:
        for times_s in [(), (), (), (30,), (), (5, 60)]:
            recorder.write(encoder.process(with_beeps(room(), times_s)))
    timeline = Timeline(tmp_path / "long.spikes")
    whole = list(ChangeFinder().follow(with_lead_in(timeline, None, None)[0]))
    reader, start_us = with_lead_in(timeline, 603, 30)
    assert 0 < reader.start_us < start_us == 603e6
    *_, change = ChangeFinder().follow(reader)
    assert (change.start_s, change.end_s) == (whole[1].start_s, whole[1].end_s)
    assert change.score == pytest.approx(whole[1].score, rel=0.05)


def test_an_overview_holds_the_means_rates_and_gaps_of_its_columns():
    _, packet = beeping()
    kept = [each for each in packet.pieces(160) if not 16e6 <= each.start_us < 25.6e6]
    overview = overview_of(kept, 40)
    outline = overview.outline()
    assert (outline.start_s, outline.end_s, outline.column_s) == (0, 120, 3.2)
    assert outline.heard.tolist() == [1] * 5 + [0] * 3 + [1] * 30
    assert np.isnan(outline.mean[5:8]).all()
    bands = decoded([packet])[5760:23_680].reshape(-1, 640, 25)
    np.testing.assert_allclose(outline.mean[9:37], bands.mean(axis=1), atol=0.02)
    counts = packet.dense(bin_us=3_200_000)[0].sum(axis=1)
    np.testing.assert_allclose(outline.spike_rate[8:37], counts[8:37] / 3.2)
    assert (outline.high - outline.mean)[15].max() > 0.2
    assert [(each.start_s, each.end_s) for each in outline.changes] == spans(kept)
    part = overview.outline(64, 89.6, columns=2)
    assert (part.start_s, part.end_s, part.changes) == (64, 89.6, outline.changes[1:2])
    np.testing.assert_allclose(part.mean[1], outline.mean[24:28].mean(axis=0), atol=1e-5)
    assert len(overview.outline(200, 300).mean) == len(Overview().outline().mean) == 0


def test_an_overview_goes_on_when_its_recording_grows():
    _, packet = beeping()
    overview = overview_of([replace(packet.cut(0, 12_000), last=True)], 100)
    assert (overview.outline().end_s, len(overview.outline().changes)) == (60, 1)
    overview.take(replace(packet.cut(12_000, 24_000), joined=True))
    assert (overview.outline().end_s, len(overview.outline().changes)) == (120, 3)
    with pytest.raises(StreamcodeError, match="in order"):
        overview.take(packet)


def test_a_restart_in_a_folder_is_no_change_even_without_a_pause(tmp_path):
    for level in (1, 2):
        with record(tmp_path, encoder := Encoder(), split_every=20) as recorder:
            recorder.write(encoder.process(with_beeps(level * room(), [30], 0.02)[: 40 * 16_000]))
    assert_beeps(spans(read_spikes(tmp_path)), [30, 70])
