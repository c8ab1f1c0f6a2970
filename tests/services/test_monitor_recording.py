"""The monitor's page of a recording, in Chromium, and its routes."""

import io
import json
import os
from dataclasses import replace
from urllib.error import HTTPError
from urllib.parse import parse_qs, urlsplit
from urllib.request import ProxyHandler, Request, build_opener

import numpy as np
import pytest
import soundfile
from harness import decoded, faint_noise, refusal, speech, until
from pages import MARKUP, draws, expect, fits_a_phone, says, shows, signal_of, time_labels

from streamcode import Encoder, Synthesiser, find_changes, model_for, read_spikes, record
from streamcode.formats import Recorder

START_UNIX_US = 1_772_409_540_000_000
"""2026-03-01 23:59 UTC."""
WORDS_S = (40, 130)


@pytest.fixture(scope="module")
def packets():
    """A quiet room with two words, in packets of a second. From 60 to 90 s, nothing is heard."""
    encoder, samples = Encoder(), faint_noise(150)
    for time_s in WORDS_S:
        samples[16_000 * time_s :][:16_000] += speech(2)[16_000:]
    before = encoder.process(samples[: 60 * 16_000])
    parts = [before, encoder.skip(6000), encoder.process(samples[90 * 16_000 :])]
    return [piece for part in parts for piece in part.pieces(200)]


@pytest.fixture
def night(packets, tmp_path):
    options = {"true_times": True, "split_every": 50, "stream": MARKUP}
    with Recorder(tmp_path / "night & day", **options, **Encoder().about) as recorder:
        for packet in packets:
            recorder.write(replace(packet, heard_unix_us=START_UNIX_US + packet.end_us))
    return tmp_path / "night & day"


def serve(start, path, *options):
    """Its local time is an hour ahead of UTC."""
    monitor = start("monitor", path, "--port", 0, *options, env=os.environ | {"TZ": "CET-1"})
    return monitor, monitor.expect("ready")["url"]


def get(url, **headers):
    try:
        with build_opener(ProxyHandler({})).open(Request(url, headers=headers)) as response:
            return response.status, response.read()
    except HTTPError as error:
        with error:
            return error.code, error.read()


def whole_when(url, condition):
    return until(lambda: condition(whole := json.loads(get(f"{url}whole")[1])) and whole)


def chosen(page):
    """The start and the end of the stretch that the page's address names, once it is drawn."""
    expect(page, "#place").to_have_attribute("aria-busy", "false")
    query = {key: float(value) for key, (value,) in parse_qs(urlsplit(page.url).query).items()}
    return (query["start"], query["start"] + query["duration"]) if query else None


@pytest.mark.heavy
def test_a_user_jumps_to_a_change_and_listens_by_keyboard(page, start, night):
    page.goto(serve(start, night)[1])
    shows(page, "read")
    assert page.inner_text("#stream") == night.name
    assert page.inner_text("#about").startswith(f"{MARKUP} · 2.5 min from 2026-03-02 00:59 CET")
    expect(page, "#changes label").to_have_count(2)
    assert "01:00:00" in time_labels(page, "timeline")
    for key, time_s in (("n", 40), ("n", 130), ("n", 130), ("p", 40)):
        page.keyboard.press(key)
        first, last = chosen(page)
        assert time_s - 4 < first < time_s < last - 1 < time_s + 4
    expect(page, "#changes label:has(:checked)").to_contain_text("2 Mar 00:59:")
    draws(page, "timeline", "estimate", "raster")

    with page.expect_response("**/sound?*") as response:
        page.keyboard.press("Space")
    assert response.value.ok
    expect(page, "#playhead").to_be_visible()
    page.keyboard.press("-")
    expect(page, "#listen").to_have_text("Listen")
    assert chosen(page) == pytest.approx((first - 6, last + 6), abs=0.01)
    page.focus("#changes input:checked")
    page.keyboard.press("ArrowDown")
    first, last = chosen(page)
    assert first < 130 < last
    page.keyboard.press("ArrowRight")
    assert chosen(page) == pytest.approx((first + 3, last + 3), abs=0.01)
    page.keyboard.press("w")
    assert chosen(page) is None

    box = page.locator("#timeline").bounding_box()
    for time_s, action in ((70, page.mouse.down), (80, page.mouse.up)):
        page.mouse.move(box["x"] + 52 + (box["width"] - 64) * time_s / 150, box["y"] + 40)
        action()
    page.reload()
    assert chosen(page) == pytest.approx((70, 80), abs=0.2)
    says(page, "estimate", "Nothing was recorded")
    fits_a_phone(page)


@pytest.mark.heavy
def test_a_cut_signal_has_traces_and_no_sound(page, start, tmp_path):
    signal, path = signal_of(32, 256, 4000), tmp_path / "eeg.spikes"
    encoder = Encoder(model_for(signal, spike_rate=200))
    with record(path, encoder) as recorder:
        recorder.write(encoder.process(signal.samples))
    path.write_bytes(path.read_bytes()[:-200])
    os.utime(path, (0, 0))
    monitor, url = serve(start, path)
    page.goto(url)
    shows(page, "damaged")
    expect(page, "#troubles").to_contain_text("read as far as it goes")
    expect(page, "#traces-panel bdi:first-child").to_have_text(signal.names[:8])
    page.select_option("#columns", "0,32")
    expect(page, "#traces-panel bdi:first-child").to_have_text(signal.names)
    draws(page, "timeline", "traces", "raster")
    says(page, "changes", "Nothing stands out")
    expect(page, "#listen").to_be_hidden()
    assert get(f"{url}sound?start=0&duration=1")[0] == 400
    fits_a_phone(page)
    monitor.stop()
    assert monitor.log.count("read as far as it goes") == 1
    shows(page, "unreachable")


@pytest.mark.slow
def test_only_the_recording_is_served_and_its_sound_is_that_of_the_decoder(start, night, packets):
    monitor, url = serve(start, night, "--start", "00:59:10")
    whole = whole_when(url, lambda whole: whole["state"] == "read")
    assert whole["span_s"] == [10, 150]
    assert np.array(whole["gaps_s"]) == pytest.approx(np.array([[60, 90]]), abs=0.3)

    samples, _ = soundfile.read(io.BytesIO(get(f"{url}sound?start=39&duration=3")[1]))
    synthesiser = Synthesiser()
    wanted = [synthesiser.process(decoded(packets)[39 * 200 : 42 * 200]), synthesiser.flush()]
    assert np.corrcoef(samples, np.concatenate(wanted))[0, 1] > 0.99
    assert soundfile.info(io.BytesIO(get(f"{url}sound?start=20&duration=1e9")[1])).duration == 30
    stretch = json.loads(get(f"{url}stretch?start=40&duration=1")[1])
    assert stretch["spike_frames"] == packets[40].spike_frames.tolist()
    assert json.loads(get(f"{url}stretch?start=0&duration=1e12")[1])["span_s"] == [10, 150]

    for route in ("stretch", "sound"):
        for first, length in [
            ("nan", 1),
            (-1, 1),
            ("x", 1),
            (20, "inf"),
            (20, 0),
            (0, 5),
            (999, 1),
        ]:
            assert get(f"{url}{route}?start={first}&duration={length}")[0] == 400
    for route in ("view", "web.py", "recording.html", next(night.iterdir()).name):
        assert get(url + route)[0] == 404
    for route in ("", "whole", "stretch?start=40&duration=1", "sound?start=40&duration=1"):
        assert get(url + route, Host="other.example")[0] == 403
        assert get(url + route, Origin="http://other.example")[0] == 403
    monitor.stop()


@pytest.mark.slow
@pytest.mark.posix
def test_a_growing_file_is_followed_until_another_takes_its_place(start, packets, tmp_path):
    done, path = tmp_path / "done.spikes", tmp_path / "growing.spikes"
    with Recorder(done, **Encoder().about) as recorder:
        for packet in packets:
            recorder.write(packet)
    data = done.read_bytes()
    path.write_bytes(data[: len(data) // 3])
    monitor, url = serve(start, path)
    path.touch()
    early = whole_when(url, lambda whole: whole["state"] == "growing")
    assert early["span_s"][1] < 60
    assert (early["troubles"], early["clock"]) == ([], None)
    with path.open("ab") as file:
        file.write(data[len(data) // 3 :])
    whole = whole_when(
        url, lambda whole: whole["filled_s"][1] >= 150 and whole["state"] != "growing"
    )
    changes = [[each.start_s, each.end_s] for each in find_changes(read_spikes(done))]
    assert [change[:2] for change in whole["changes"]] == changes != []

    with record(path, encoder := Encoder()) as recorder:
        recorder.write(encoder.process(speech(2)))
    other = whole_when(url, lambda whole: whole["span_s"] == [0, 2] and whole["state"] == "read")
    assert other["changes"] == []
    path.unlink()
    whole_when(url, lambda whole: "cannot read" in "".join(whole["troubles"]))
    assert get(f"{url}stretch?start=0&duration=1")[0] == 400
    monitor.stop()


@pytest.mark.slow
def test_what_cannot_be_opened_is_refused(night):
    assert "for an endpoint" in refusal("monitor", night, "--compact", status=2)
    assert "not a .spikes file" in refusal("monitor", __file__)
