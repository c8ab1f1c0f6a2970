"""The monitor page in Chromium, against real services, and the same panels as a picture."""

import http.client
import shutil
import signal
import subprocess
from contextlib import closing
from dataclasses import replace
from urllib.parse import urlsplit

import numpy as np
import pytest
from harness import PATIENCE_S, SPEECH, decoded, need, run, speech, until
from matplotlib.image import imread

from streamcode import Encoder, publish, snr_db
from streamcode.views.tracking import Tracker
from streamcode.views.view import View
from streamcode_services.decoder.tally import Tally

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
BRIGHT_PART = """canvas => {
    const pixels = canvas.getContext("2d")
        .getImageData(70, 10, canvas.width - 90, canvas.height - 40).data;
    return pixels.filter((value, i) => i % 4 < 3 && value > 120).length / pixels.length;
}"""


@pytest.fixture
def page():
    from playwright.sync_api import expect, sync_playwright

    need("chromium")
    expect.set_options(timeout=1000 * PATIENCE_S)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        page, faults = browser.new_page(), []
        page.on("pageerror", faults.append)
        yield page
        browser.close()
    assert not faults


def expect(page, selector):
    from playwright import sync_api

    return sync_api.expect(page.locator(selector))


def shows(page, state):
    expect(page, "body").to_have_attribute("data-state", state)


@pytest.mark.heavy
def test_the_page_follows_a_stream_through_its_life(page, start, ipc):
    name, requested = "<img src=x onerror=alert(1)> & co", []
    monitor = start("monitor", ipc, "--port", 0)
    url = monitor.expect("ready")["url"]
    page.on("request", lambda request: requested.append(request.url))
    page.goto(url)
    shows(page, "absent")
    assert page.locator("#raster").evaluate(BRIGHT_PART) == 0

    encoder = start("encode", *SPEECH * 9, "--publish", ipc, "--name", name)
    shows(page, "live")
    for panel in ("signal", "raster", "estimate", "readout", "quality", "rates"):
        until(lambda panel=panel: page.locator(f"#{panel}").evaluate(BRIGHT_PART) > 0.0005)
    assert float(page.inner_text("#snr")) > 10
    assert page.inner_text("#stream") == name
    assert page.locator("img").count() == 0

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
    start("monitor", ipc, "--port", urlsplit(url).port)
    shows(page, "live")
    encoder.stop()
    shows(page, "ended")
    start("encode", "-", "--publish", ipc, stdin=subprocess.PIPE)
    shows(page, "stalled")
    assert all(each.startswith(url) for each in requested)


@pytest.mark.heavy
def test_the_page_draws_what_probes_read(page, start, ipc):
    page.goto(start("monitor", ipc, "--port", 0).expect("ready")["url"])
    shows(page, "absent")
    expect(page, "#voltages").to_be_hidden()
    start("encode", *SPEECH * 9, "--publish", ipc, "--rule=paper", "--probe=3,7")
    expect(page, "#voltages").to_be_visible()
    for panel in ("voltages", "currents"):
        until(lambda panel=panel: page.locator(f"#{panel}").evaluate(BRIGHT_PART) > 0.002)


@pytest.mark.heavy
def test_the_page_tells_of_loss(page, start, ipc):
    page.goto(start("monitor", ipc, "--port", 0).expect("ready")["url"])
    packets = Encoder().process(speech(2)).pieces(20)
    with publish(ipc, Encoder()) as publisher:
        until(lambda: publisher.serve() or publisher.subscribers)
        for packet in packets[:5] + packets[8:]:
            publisher.send(packet)
        shows(page, "lossy")
        expect(page, "#lost").to_have_text("60")
    with publish(ipc, Encoder()) as publisher:
        until(lambda: publisher.serve() or publisher.subscribers)
        publisher.send(packets[0])
        expect(page, "#restarts").to_have_text("1")
        assert page.inner_text("#lost") == "0"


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
