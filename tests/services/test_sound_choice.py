"""Which device of the sound server is taken, and at what rate it really runs."""

import json
import os
import subprocess
import sys
from contextlib import closing

import pytest
from harness import PATIENCE_S, until

from streamcode import FilterbankShape, StreamcodeError
from streamcode.audio.conditioner import Intake
from streamcode_services.sound.choosing import choose, microphones
from streamcode_services.sound.speaker import Speaker

INTAKE = Intake(None, FilterbankShape())


@pytest.fixture
def desk(room, monkeypatch):
    """This process is a client of the room, which has two microphones and two loudspeakers."""
    room.plug_in("hall")
    room.plug_in_microphone("usb", "Headset", "room.monitor")
    room.plug_in_microphone("inner", "Laptop", "room.monitor")
    room.set_default("inner")
    room.pactl("set-default-sink room")
    for name in os.environ.keys() - room.env.keys():
        monkeypatch.delenv(name)
    for name, value in room.env.items():
        monkeypatch.setenv(name, value)
    return room


def listed(room, kind):
    return json.loads(room.pactl(f"--format=json list {kind}").stdout)


def by_name(room, kind):
    return {each["name"]: each for each in listed(room, kind)}


def place_of_our_stream(room, kind, streams):
    """The name of the source or sink that the server has linked us to."""
    (ours,) = (e for e in listed(room, streams) if e["properties"]["media.name"] == "streamcode")
    return next(each["name"] for each in listed(room, f"{kind}s") if each["index"] == ours[kind])


def heard(room, device=None):
    with closing(choose(device, INTAKE, None)) as microphone:
        microphone.open(0.02, lambda *_: None)
        return place_of_our_stream(room, "source", "source-outputs")


def played_on(room):
    with closing(Speaker(False, 16_000, live=True)):
        return place_of_our_stream(room, "sink", "sink-inputs")


def test_libpulses_settings_choose_the_microphone(desk, monkeypatch, tmp_path):
    (tmp_path / "client.conf").write_text("default-source = usb")
    assert heard(desk) == "inner"
    monkeypatch.setenv("PULSE_CLIENTCONFIG", str(tmp_path / "client.conf"))
    assert heard(desk) == "usb"
    assert [each["name"] for each in microphones() if each["default"]] == ["Headset"]
    for value, source in {
        "hall.monitor": "hall.monitor",
        str(by_name(desk, "sources")["inner"]["index"]): "inner",
        "@DEFAULT_SOURCE@": "inner",
        "@DEFAULT_MONITOR@": "room.monitor",
        "": "usb",
    }.items():
        monkeypatch.setenv("PULSE_SOURCE", value)
        assert heard(desk) == source
    monkeypatch.setenv("PULSE_SOURCE", "Theremin")
    with pytest.raises(StreamcodeError, match="no source PULSE_SOURCE=Theremin"):
        heard(desk)
    assert heard(desk, "Laptop") == "inner"
    assert not any(each["default"] for each in microphones())


def test_pulse_sink_chooses_the_loudspeaker(desk, monkeypatch):
    index = str(by_name(desk, "sinks")["hall"]["index"])
    for value, sink in {
        "": "room",
        "hall": "hall",
        index: "hall",
        "@DEFAULT_SINK@": "room",
    }.items():
        monkeypatch.setenv("PULSE_SINK", value)
        assert played_on(desk) == sink


def test_pipewire_node_counts_on_pipewire_alone(desk, monkeypatch, caplog):
    microphone, loudspeaker = by_name(desk, "sources")["usb"], by_name(desk, "sinks")["hall"]
    for key in ("node.name", "object.serial"):
        monkeypatch.setenv("PIPEWIRE_NODE", microphone["properties"].get(key, "usb"))
        assert (heard(desk), played_on(desk)) == ("usb" if desk.is_pipewire else "inner", "room")
        monkeypatch.setenv("PIPEWIRE_NODE", loudspeaker["properties"].get(key, "hall"))
        assert played_on(desk) == ("hall" if desk.is_pipewire else "room")
        is_monitored = desk.is_pipewire and key == "object.serial"
        assert heard(desk) == ("hall.monitor" if is_monitored else "inner")
    assert ("PIPEWIRE_NODE is ignored" in caplog.text) != desk.is_pipewire


def test_a_move_is_remembered_unless_a_microphone_is_named(desk, monkeypatch):
    with closing(choose(None, INTAKE, None)) as microphone:
        microphone.open(0.02, lambda *_: None)
        desk.move_listener("usb")
        until(lambda: microphone.name == "Headset")
    assert (heard(desk), heard(desk, "Laptop")) == ("usb", "inner")
    monkeypatch.setenv("PULSE_SOURCE", "inner")
    assert heard(desk) == "inner"


def test_a_new_default_is_taken_if_it_comes_before_the_microphone_is_opened(desk):
    with closing(choose(None, INTAKE, None)) as microphone:
        desk.set_default("usb")
        microphone.open(0.02, lambda *_: None)
        assert microphone.name == "Headset"


def test_a_plugin_of_alsa_does_not_hide_a_slow_microphone(card_room, short_path):
    """PortAudio reads ALSA's settings only once, so this needs a process of its own."""
    code = """if True:
        import os, sys
        from streamcode import FilterbankShape
        from streamcode.audio.conditioner import Intake
        from streamcode_services.sound.microphone import Microphone
        bats = FilterbankShape(sample_rate_hz=192_000, low_hz=15_000, high_hz=90_000)
        for name, shape in [("slow", FilterbankShape()), ("fast", bats), ("fast", bats)]:
            microphone = Microphone(name, intake=Intake(None, shape), channels=None, block_ms=20)
            microphone.open()
            next(block for block in microphone.blocks(False, bool) if not block.gap_frames)
            microphone.close()
            if name == "fast":  # The last time, there is no server to ask.
                os.environ["PULSE_SERVER"] = sys.argv[1]
    """
    server = card_room.env["PULSE_SERVER"]
    with (short_path / ".asoundrc").open("a") as settings:
        for name, hz in {"slow": 8000, "fast": 192_000}.items():
            card_room.plug_in(f"at{hz}", rate_hz=hz)
            settings.write(f'\npcm.{name} {{ type pulse device at{hz}.monitor server "{server}" }}')
    command = [sys.executable, "-c", code, card_room.card_env["PULSE_SERVER"]]
    options = {"capture_output": True, "text": True, "timeout": PATIENCE_S, "check": True}
    slow, unknown = subprocess.run(command, env=card_room.env, **options).stderr.splitlines()
    assert slow == "slow gives sound at 8000 Hz, so the bands from 4000 to 7600 Hz will be empty"
    assert unknown.startswith("fast resamples to any rate, so the bands above 22050 Hz may be")
