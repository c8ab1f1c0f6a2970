"""The monitor page in Chromium, against real services, and the same panels as a picture."""

import http.client
import signal
import subprocess
from contextlib import closing, contextmanager
from dataclasses import replace
from urllib.parse import urlsplit

import numpy as np
import pytest
from harness import SPEECH, decoded, run, speech, until
from matplotlib.image import imread
from pages import (
    BRIGHT_PART,
    MARKUP,
    draws,
    expect,
    fits_a_phone,
    says,
    shows,
    signal_of,
    time_labels,
)

from streamcode import ArrayEncoder, Encoder, Model, model_for, publish, snr_db
from streamcode.spikes.packet import moved
from streamcode.views.tracking import Tracker
from streamcode.views.view import View
from streamcode_services.decoder.tally import Tally


@pytest.fixture
def live(page, start, ipc):
    """The page of a monitor that is waiting at `ipc`."""
    page.goto(start("monitor", ipc, "--port", 0).expect("ready")["url"])
    shows(page, "absent")
    return page


@contextmanager
def publishing(ipc, encoder):
    with publish(ipc, encoder, fast=True) as publisher:
        publisher.wait_for(1)
        yield publisher


@pytest.mark.heavy
def test_the_page_follows_a_stream_through_its_life(page, start, ipc):
    requested = []
    monitor = start("monitor", ipc, "--port", 0)
    url = monitor.expect("ready")["url"]
    page.on("request", lambda request: requested.append(request.url))
    page.goto(url)
    shows(page, "absent")
    assert page.locator("#raster").evaluate(BRIGHT_PART) == 0
    assert page.inner_text("#command") == f"streamcode encode --mic --publish {ipc}"
    says(page, "raster", "Nothing has arrived")

    encoder = start("encode", *SPEECH * 9, "--publish", ipc, "--name", MARKUP)
    shows(page, "live")
    draws(page, "signal", "raster", "estimate", "readout", "quality", "rates")
    expect(page, "#waiting").to_be_hidden()
    assert float(page.inner_text("#snr")) > 10
    assert page.inner_text("#stream") == MARKUP

    page.keyboard.press("Space")
    shows(page, "paused")
    held = page.locator("#raster").screenshot()
    page.wait_for_timeout(500)
    assert page.locator("#raster").screenshot() == held
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    until(lambda: page.locator("#raster").screenshot() != held)

    encoder.process.send_signal(signal.SIGSTOP)
    shows(page, "stalled")
    encoder.kill()
    shows(page, "absent")
    encoder = start("encode", *SPEECH * 9, "--publish", ipc, "--model=voice")
    shows(page, "restarted")
    expect(page, "#about").to_contain_text("400 neurons")
    expect(page, "#restarts").to_have_text("1")
    monitor.stop()
    shows(page, "unreachable")
    start("monitor", ipc, "--port", urlsplit(url).port, "--compact")
    shows(page, "live")
    says(page, "signal", "The compact stream")
    draws(page, "estimate", "quality")
    assert float(page.inner_text("#snr")) > 5
    encoder.stop()
    shows(page, "ended")
    start("encode", "-", "--publish", ipc, stdin=subprocess.PIPE)
    shows(page, "stalled")
    assert all(each.startswith(url) for each in requested)


@pytest.mark.heavy
def test_the_page_draws_what_probes_read(live, ipc):
    expect(live, "#voltages").to_be_hidden()
    for rule in ("error", "dale"):
        encoder = Encoder(Model.shipped(rule), probe=[3, 7])
        with publishing(ipc, encoder) as publisher:
            publisher.send(encoder.process(speech(4)))
        expect(live, "#voltages-panel bdi:first-child").to_have_text(["neuron 3", "neuron 7"])
        if rule == "error":
            says(live, "currents", "Only the paper and dale rules")
    draws(live, "voltages", "currents", share=0.002)
    fits_a_phone(live)


@pytest.mark.heavy
def test_the_page_tells_of_loss_and_of_a_missing_microphone(live, ipc):
    packets = Encoder().process(speech(2)).pieces(20)
    with publishing(ipc, Encoder()) as publisher:
        publisher.send(packets[:5] + packets[8:])
        shows(live, "lossy")
        expect(live, "#lost").to_have_text("60")
    with publishing(ipc, encoder := Encoder()) as publisher:
        publisher.send(encoder.process(speech(1)))
        expect(live, "#restarts").to_have_text("1")
        assert live.inner_text("#lost") == "0"

        def is_away():
            publisher.send(encoder.skip(200))
            return live.inner_text("#state") == "The encoder's microphone is away"

        until(is_away)
        publisher.send(encoder.skip(1400))
        for panel in ("signal", "raster", "estimate"):
            says(live, panel, "Nothing was heard")
        fits_a_phone(live)
        publisher.send(encoder.process(speech(3)))
        draws(live, "signal", "raster")


@pytest.mark.heavy
def test_a_finished_run_keeps_its_figures_and_its_axes_fit_at_any_age(live, ipc):
    packet = Encoder().process(speech(8))
    for start_s, label in ((0, "6 s"), (1002, "00:16:45"), (12 * 86_400, "12 d 00:00:04")):
        live.set_viewport_size({"width": 1280, "height": 720})
        with publishing(ipc, Encoder()) as publisher:
            publisher.send(
                replace(moved(packet, 200 * start_s), bands=None if start_s else packet.bands)
            )
        until(lambda label=label: label in time_labels(live, "raster"))
        shows(live, "ended")
        assert live.get_attribute("body", "data-tone") == "calm"
        assert live.inner_text("#rate") == f"{packet.spike_count / 8:.0f}"
        if start_s:
            says(live, "signal", "does not carry its input")
            says(live, "quality", "does not carry its input")
        else:
            assert live.inner_text("#snr") == f"{snr_db(packet.bands, decoded([packet])):.1f}"
        draws(live, "raster", "estimate", "rates")
        fits_a_phone(live)


@pytest.mark.heavy
def test_a_stream_is_chosen_from_a_list(live, ipc):
    array, block = ArrayEncoder(12), np.zeros((16_000, 12), np.float32)
    block[:, 11] = speech(1)
    with publishing(ipc, array) as publisher:
        publisher.send(array.process(block))
        expect(live, "#stream-list option").to_have_text(array.streams)
        says(live, "raster", "No neuron has fired")
        live.focus("#stream-list")
        live.keyboard.press("End")
        expect(live, "#stream").to_have_text("audio-12")
        publisher.send(array.process(block))
        draws(live, "raster", "estimate")
    live.reload()
    shows(live, "ended")
    expect(live, "#stream").to_have_text("audio-12")
    fits_a_phone(live)


@pytest.mark.heavy
def test_a_signal_is_drawn_as_traces(live, ipc):
    for columns, rate_hz, rows in ((2, 1, 200), (256, 30_000, 6000)):
        signal = signal_of(columns, rate_hz, rows)
        encoder = Encoder(model_for(signal, spike_rate=min(rate_hz, 5000)))
        with publishing(ipc, encoder) as publisher:
            publisher.send(encoder.process(signal.samples))
        expect(live, "#about").to_contain_text(f"{columns} columns at {rate_hz} Hz")
        shows(live, "ended")
        expect(live, "#traces-panel bdi:first-child").to_have_text(signal.names[:8])
        expect(live, "#traces-panel li:first-child").to_contain_text("µV")
        expect(live, "#signal").to_be_hidden()
        draws(live, "traces", "raster", "readout")
    live.select_option("#columns", "224,32")
    expect(live, "#traces-panel bdi:first-child").to_have_text(signal.names[224:])
    fits_a_phone(live)


def test_other_sites_are_refused(start, ipc):
    port = urlsplit(start("monitor", ipc, "--port", 0).expect("ready")["url"]).port

    def status(path, **headers):
        with closing(http.client.HTTPConnection("127.0.0.1", port)) as connection:
            connection.request("GET", path, headers=headers)
            return connection.getresponse().status

    for path in ("/", "/view"):
        assert status(path) == status(path, Origin=f"http://127.0.0.1:{port}") == 200
        assert status(path, Host="localhost:9000") == 200
        for host in (f"other.example:{port}", "localhost.other.example", ""):
            assert status(path, Host=host) == 403
        for origin in ("http://other.example", "null", "http://127.0.0.1:1"):
            assert status(path, Origin=origin) == 403


def test_the_raster_is_sorted_by_preferred_frequency():
    ranks = []
    for frequency_hz in (300, 1500, 5000):
        tone = 0.3 * np.sin(2 * np.pi * frequency_hz * np.arange(16_000) / 16_000)
        view = View(1, None)
        view.take(Encoder().process(tone))
        ranks.append(np.median(view.picture().spike_ranks))
    assert ranks[0] < ranks[1] < ranks[2]


def test_the_view_lines_up_input_and_estimate():
    view, packet = View(1.5, None), Encoder(probe=[3, 7]).process(speech(7))
    for piece in packet.pieces(7):
        view.take(piece)
    picture = view.picture()
    np.testing.assert_array_equal(picture.signal, packet.bands[picture.start_frame :][:300])
    shown = packet.cut(picture.start_frame, picture.start_frame + 300)
    np.testing.assert_array_equal(picture.spike_frames, shown.spike_frames)
    np.testing.assert_array_equal(picture.probes.voltages, shown.voltages)
    assert len(view.points) == 7
    assert view.points[-1].snr_db > 15


@pytest.fixture(scope="module")
def frozen():
    """Twelve seconds from a network that does not learn, in packets of 0.1 s."""
    return Encoder(learn=False).process(speech(12)).pieces(20)


def points_of(packets):
    view = View(1, None)
    for packet in packets:
        view.take(packet)
    return np.array(view.points).T


@pytest.mark.parametrize("first", [13, 29, 47])
def test_a_late_view_shows_what_an_early_one_does_or_nothing(first, frozen):
    late = replace(frozen[first], joined=True, lost_frames=20 * first)
    times_s, rates, snrs_db = points_of([late, *frozen[first + 1 :]])
    _, all_rates, all_snrs_db = points_of(frozen)[:, -len(times_s) :]
    assert not np.isnan(snrs_db[4:]).any()
    assert np.nanmax(abs(snrs_db - all_snrs_db)) < 1
    assert np.nanmax(abs(rates / all_rates - 1)) < 0.25


def test_the_curves_break_where_time_was_lost_or_unheard(frozen):
    times_s, rates, snrs_db = points_of(
        [*frozen[:25], replace(frozen[52], lost_frames=540), *frozen[53:]]
    )
    assert list(times_s[:4]) == [1, 2, 5.2, 6]
    assert list(np.isnan(rates[:4])) == [False, False, True, False]
    assert np.nanmin(snrs_db) > 16
    encoder = Encoder()
    gap = [encoder.process(speech(1)), encoder.skip(200), encoder.process(speech(1))]
    assert list(np.isnan(points_of(gap)[1])) == [False, True, False]


@pytest.mark.parametrize("marks", [{"joined": True}, {"lost_frames": 200}, {"in_step": False}])
def test_a_decoder_scores_only_what_it_would_have_without_missing_anything(marks, frozen):
    before = [] if "joined" in marks else frozen[: 30 if "in_step" in marks else 20]
    tracker, tally = Tracker(), Tally()
    for packet in before:
        tracker.process(packet)
    for packet in [replace(frozen[30], **marks), *frozen[31:45]]:
        tally.score(last := tracker.process(packet))
        settling = packet.start_frame < 680
        assert len(last.bands)
        assert not (settling and last.scored_frames)
    bands = np.concatenate([packet.bands for packet in frozen])
    whole = snr_db(bands[720:898], decoded(frozen)[720:898])
    assert tally.summary()["snr_db"] == pytest.approx(whole, abs=0.5)


@pytest.mark.slow
def test_plot_draws_a_recording_whatever_its_name(tmp_path):
    run("encode", SPEECH[0], "--name", r"$\frac{ 話", "-o", "talk.spikes", cwd=tmp_path)
    run("plot", "talk.spikes", cwd=tmp_path)
    run("plot", "talk.spikes", "--reference", SPEECH[0], "-o", "full.png", cwd=tmp_path)
    bare, full = (imread(tmp_path / name)[80:200, 100:800, :3] for name in ("talk.png", "full.png"))
    assert full.mean() < 0.6 < 0.9 < bare.mean()
