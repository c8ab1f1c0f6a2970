"""The tutorial, from its first command to its last, with a real microphone."""

import socket

import pytest
from manual import blocks, run_block


@pytest.mark.slow
def test_the_tutorial_works_as_written(room, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = str(probe.getsockname()[1])
    printed = "".join(
        run_block(language, text.replace("5556", port), tmp_path, room.env)
        for language, text in blocks("docs/tutorial.md")
    )
    assert (tmp_path / "streamcode-demo.wav").exists()
    assert (tmp_path / "me.png").exists()
    assert printed.count(" spikes\n") == 5
    assert "2 passed" in printed
    assert [line for line in printed.splitlines() if line.isalpha()] == ["yes", "stop", "up"]
