import ctypes.util

import pytest
from harness import need
from room import Room


@pytest.fixture
def room(short_path):
    need("pulseaudio", "pactl", "paplay")
    if not ctypes.util.find_library("portaudio"):
        pytest.skip("needs libportaudio2; docs/development.md lists the packages")
    room = Room(short_path)
    room.open()
    yield room
    room.close()
