"""The stream's clock against the wall's, through real faults of a microphone and of a pipe."""

import os
import signal
import subprocess
import time

import pytest
from harness import ANY_PORT, PATIENCE_S, run, speech, until

from streamcode import FilterbankShape, read_clock, read_spikes, subscribe
from streamcode_services.decoder.growing import wav_header


def least_lag_s(packets):
    """Over the next second of unbroken sound. Load can delay a packet, but never hurry one."""
    lags_us = []
    while len(lags_us) < 50:
        packet = next(packets)
        lags_us = [] if packet.gap else [*lags_us, packet.heard_unix_us - packet.end_us]
    return min(lags_us) / 1e6


def stop_the_process(room, encoder, folder):
    encoder.process.send_signal(signal.SIGSTOP)
    run("encode", "--mic", "--duration", 5, "-o", folder / "clock", env=room.env)
    encoder.process.send_signal(signal.SIGCONT)


def drop_out(room, encoder, folder):
    for seconds in (0.15, 1.2, 0.15):  # PipeWire makes up for the short ones.
        room.stall(True)
        time.sleep(seconds)  # The least length of the fault.
        room.stall(False)
        encoder.expect("progress")


def go_and_come_back(room, encoder, folder):
    room.close()
    until(lambda: "has gone" in encoder.log)
    room.open()
    until(lambda: "is back" in encoder.log)


@pytest.mark.slow
@pytest.mark.parametrize("fault", [stop_the_process, drop_out, go_and_come_back])
def test_a_microphone_keeps_time(fault, room, start, tmp_path):
    outputs = ("--publish", ANY_PORT, "--wait-for", 1, "-o", tmp_path / "out")
    encoder = start("encode", "--mic", *outputs, env=room.env)
    with subscribe(encoder.endpoint(), timeout_s=PATIENCE_S) as packets:
        before_s, began_s = least_lag_s(packets), time.time()
        fault(room, encoder, tmp_path)
        ended_s = time.time()
        until(lambda: (next(packets).heard_unix_us or 0) / 1e6 > ended_s + 0.5)
        assert least_lag_s(packets) == pytest.approx(before_s, abs=0.1)
    encoder.stop()
    clock = read_clock(tmp_path / "out")
    assert len(clock.anchors) > 1
    assert clock.unix_us(0) / 1e6 == pytest.approx(before_s, abs=0.1)
    gaps = [packet for packet in read_spikes(tmp_path / "out") if packet.gap]
    placed = [gap for gap in gaps if began_s - 0.2 < clock.unix_us(gap.start_us) / 1e6 < ended_s]
    assert fault is stop_the_process or sum(gap.frames for gap in placed) > 100


@pytest.mark.slow
@pytest.mark.posix
@pytest.mark.parametrize("named", [False, True])
def test_a_stalled_pipe_is_logged_and_status_goes_on(named, start, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    source = tmp_path / "pipe" if named else "-"
    encoder = start("encode", source, "--publish", ANY_PORT, stdin=subprocess.PIPE)
    sound = (speech(1) * 32767).astype("<i2").tobytes()
    with subscribe(encoder.endpoint()) as packets:

        def status(condition):
            def latest():
                while packets.poll():
                    pass
                return next(filter(condition, packets.status.values()), None)

            return until(latest)

        with (tmp_path / "pipe").open("wb") if named else encoder.process.stdin as pipe:
            pipe.write(wav_header(FilterbankShape(), 0, 0) + sound)
            pipe.flush()
            first = status(lambda each: each["stalled"] and each["time_us"])
            status(lambda each: each["stalled"] and each["unix_us"] > first["unix_us"])
            assert "has stalled" in encoder.log
            pipe.write(sound)
            pipe.flush()
            until(lambda: "flows again" in encoder.log)
            encoder.expect("progress", lambda line: line["seconds"] > 1.9)
            assert encoder.stop()["seconds"] == 2
