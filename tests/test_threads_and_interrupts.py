"""The Python API in notebooks, threads and worker processes."""

import copy
import inspect
import itertools
import pickle
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import joblib
import numpy as np
import pytest
from harness import CLIP, PATIENCE_S, decoded, events, speech

import streamcode
from streamcode import ArrayEncoder, Decoder, Encoder, Model, StreamcodeError, publish, subscribe
from streamcode.encoding.rules import RULES


def program(code):
    """A user's program must end well, and quietly."""
    start = "import os, signal, sys, threading, time, numpy as np, streamcode\n"
    start += "talk = np.tile(streamcode.read_audio(sys.argv[1]), 3)\n"
    command = [
        sys.executable,
        "-W",
        "error::ResourceWarning",
        "-c",
        start + textwrap.dedent(code),
        CLIP,
    ]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.strip()


@pytest.mark.posix
@pytest.mark.parametrize(
    "work",
    [
        "[encoder.process(block) for block in np.array_split(talk, 300)]",
        "streamcode.encode_clip(talk[:8000], sample_rate_hz=22_050)",
        "streamcode.read_audio(sys.argv[1])",
        "streamcode.Filterbank().process(talk[:4000])",
        "streamcode.Synthesiser().process(streamcode.Decoder().process(first))",
    ],
)
def test_ctrl_c_is_a_keyboard_interrupt_and_the_encoder_goes_on(work):
    printed = program(f"""
        encoder = streamcode.Encoder()
        first = encoder.process(talk[:1600])
        work = lambda: {work}
        work()
        def press(*_):
            global is_pressed
            is_pressed = True
            raise KeyboardInterrupt
        signal.signal(signal.SIGALRM, press)
        sys.unraisablehook = lambda _: None  # Python itself drops one that comes in a finaliser.
        for turn in range(150):
            try:
                is_pressed = False
                signal.setitimer(signal.ITIMER_REAL, 0.002 + 0.00007 * turn)
                while not is_pressed:
                    work()
            except KeyboardInterrupt:
                pass
        packet = encoder.process(talk[:128_000])
        estimate = streamcode.decoded_bands(packet)
        print(packet.frames, streamcode.snr_db(packet.bands[200:], estimate[200:]) > 14)
    """)
    assert printed == "1600 True"


def interrupt_at(call, work):
    """Do some work, with a Ctrl-C as its Python call of that number starts.

    Return whether the Ctrl-C came, and whether it was raised.
    """
    calls = itertools.count()

    def trace(frame, *_):
        if not frame.f_code.co_flags & inspect.CO_GENERATOR and next(calls) == call:
            raise KeyboardInterrupt

    try:
        sys.settrace(trace)
        work()
    except KeyboardInterrupt:
        return True, True
    finally:
        sys.settrace(None)
    return next(calls) > call, False


@pytest.mark.parametrize("is_gap", [False, True])
def test_wherever_ctrl_c_comes_it_is_raised_and_unlike_channels_keep_one_clock(is_gap):
    models, block = [Model.shipped(), Model.shipped("small")], speech(1.03).reshape(-1, 2)[:-1]
    array = ArrayEncoder(models)

    def work():
        garbage.clear()
        return array.skip(3) if is_gap else array.process(block)

    for call in itertools.count():
        garbage = [Decoder()]
        first, second = array.process(block)
        assert (first.start_frame, first.frames) == (second.start_frame, second.frames)
        has_come, is_raised = interrupt_at(call, work)
        assert has_come == is_raised
        if not has_come:
            break
    assert call > 20


@pytest.mark.parametrize("rule", RULES)
def test_threads_take_turns_in_an_encoder(rule):
    encoder, block = Encoder(Model.shipped(rule)), speech(0.65)
    with ThreadPoolExecutor(3) as pool:
        packets = sorted(pool.map(encoder.process, [block] * 30), key=lambda each: each.start_us)
    alone = Encoder(Model.shipped(rule)).process(np.tile(block, 30))
    np.testing.assert_array_equal(events(packets), alone.events)


@pytest.mark.parametrize("rule", RULES)
def test_every_kind_of_copy_codes_as_the_original_does(rule, tmp_path):
    array = ArrayEncoder(1, model=Model.shipped(rule))
    array.process(speech(1.3)[:, None])
    joblib.dump(array, tmp_path / "array")
    copies = [
        copy.copy(array),
        pickle.loads(pickle.dumps(array)),
        joblib.load(tmp_path / "array", "r"),
    ]
    expected = events(array.process(speech(8)[:, None]))
    for each in copies:
        np.testing.assert_array_equal(events(each.process(speech(8)[:, None])), expected)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"spike_neurons": np.array([10**9])}, "spike_neurons"),
        ({"spike_neurons": np.array([-1])}, "spike_neurons"),
        ({"spike_neurons": np.array([1, 2])}, "differ in length"),
        ({"spike_frames": np.array([0.5])}, "spike_frames"),
        ({"gains": np.full(20, np.nan)}, "gains"),
        ({"start_frame": -5}, "start_frame"),
    ],
)
def test_a_packet_that_was_spoilt_is_refused(change, cause):
    one = {"spike_frames": np.array([3]), "spike_neurons": np.array([7])}
    with pytest.raises(StreamcodeError, match=cause):
        Decoder().process(replace(Encoder().process(speech(0.1)), **one | change))


def test_a_decoder_may_start_at_any_packet():
    packets = Encoder(Model.untrained()).process(speech(4)).pieces(30)
    np.testing.assert_allclose(decoded(packets[15:])[700:], decoded(packets)[700:], atol=1e-3)


def test_closing_ends_a_loop_in_another_thread():
    with ThreadPoolExecutor(2) as pool:
        publisher = publish("tcp://127.0.0.1:*", Encoder())
        packets = subscribe(publisher.endpoint)
        listening, waiting = pool.submit(list, packets), pool.submit(publisher.wait_for, 2)
        publisher.wait_for(1)
        packets.close()
        assert listening.result(PATIENCE_S) == []
        publisher.close()
        with pytest.raises(StreamcodeError, match="is closed"):
            waiting.result(PATIENCE_S)


def test_closing_just_after_the_last_packet_went_out_is_no_error():
    def packets_then_close():
        yield sent
        publisher.close()

    encoder = Encoder()
    publisher, sent = publish("tcp://127.0.0.1:*", encoder), encoder.process(speech(1))
    with subscribe(publisher.endpoint, timeout_s=PATIENCE_S) as heard:
        publisher.wait_for(1)
        publisher.send(packets_then_close())
        np.testing.assert_array_equal(events(heard), sent.events)


@pytest.mark.parametrize("fast", [False, True])
def test_threads_that_are_still_at_work_end_quietly_at_exit(fast):
    program(f"""
        encoder, heard = streamcode.Encoder(), threading.Event()
        publisher = streamcode.publish("tcp://127.0.0.1:*", encoder, fast={fast})
        def send():
            while True:
                publisher.send(encoder.process(talk[:320]))
        def listen():
            for packet in streamcode.subscribe(publisher.endpoint, max_lag_s=100):
                heard.set()
        for work in (send, listen):
            threading.Thread(target=work, daemon=True).start()
        heard.wait()
    """)


@pytest.mark.posix
def test_after_a_fork_the_child_is_told_and_the_parent_goes_on():
    printed = program("""
        import warnings
        warnings.simplefilter("ignore")  # Python warns of the fork, and pyzmq of its sockets.
        encoder = streamcode.Encoder()
        publisher = streamcode.publish("tcp://127.0.0.1:*", encoder)
        packets = streamcode.subscribe(publisher.endpoint)
        publisher.wait_for(1)
        if os.fork() == 0:
            for use in (packets.poll, lambda: publisher.send(encoder.process(talk))):
                try:
                    use()
                except streamcode.StreamcodeError as error:
                    print("before a fork" in str(error), end=" ")
            sys.exit()
        print(os.wait()[1], end=" ")
        publisher.send(encoder.process(talk[:800]))
        print(next(packets).frames)
    """)
    assert printed == "True True 0 10"


@pytest.mark.parametrize("shape", [(-1, 1), (1, -1)])
def test_one_channel_may_be_a_column_or_a_row(shape):
    for code in (lambda samples: Encoder().process(samples), streamcode.encode_clip):
        np.testing.assert_array_equal(code(speech(1).reshape(shape)).events, code(speech(1)).events)


@pytest.mark.parametrize("scale", [1, 2**15, 2**31])
def test_floats_on_the_scale_of_integers_are_warned_of_once(scale, caplog):
    encoder = Encoder()
    for block in np.split(speech(1) * scale, 10):
        encoder.process(block)
    streamcode.encode_clip(speech(1) * scale)
    assert caplog.text.count("should be floats from -1 to 1") == 2 * (scale > 1)


@pytest.mark.parametrize(
    ("hz", "warning"), [(45_000, "above 7600 Hz"), (15, "below 50 Hz"), (3000, None)]
)
def test_sound_outside_the_bands_is_warned_of(hz, warning, caplog):
    times = np.arange(3 * 192_000) / 192_000
    streamcode.encode_clip(0.3 * np.sin(2 * np.pi * hz * times), sample_rate_hz=192_000)
    assert warning in caplog.text if warning else not caplog.text
