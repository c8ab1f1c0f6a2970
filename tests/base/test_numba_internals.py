"""What happens where numba's internals are not as we expect, and calling helpers from Python."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from harness import PATIENCE_S, speech

from streamcode.base import numba_internals
from streamcode.encoding.frontends import fft


def test_the_installed_numba_is_known():
    assert numba_internals.UNCOUNTED, "the tests would pass, but coding would be slow"


THROUGH_EVERY_VECTOR_KERNEL = """
import sys, numpy, streamcode
from streamcode.audio.resampling import LiveResampler
def results(path):
    samples = numpy.load(path)
    packet = streamcode.ArrayEncoder(9).process(numpy.outer(samples, range(1, 10)) / 9)[8]
    estimate = streamcode.Decoder().process(packet)
    sound = streamcode.Synthesiser().process(estimate)
    resampled = LiveResampler(44_100, 16_000, 1).process(samples[:, None])
    coded = {"bands": packet.bands, "events": packet.events, "resampled": resampled}
    return coded | {"estimate": estimate, "sound": sound}
"""


@pytest.mark.slow
def test_without_the_internals_plain_numba_gives_the_same_results(tmp_path):
    broken = "import llvmlite.ir, numba.experimental.structref; del llvmlite.ir.VectorType"
    code = f"{broken}{THROUGH_EVERY_VECTOR_KERNEL}numpy.savez(sys.argv[2], **results(sys.argv[1]))"
    np.save(sound := tmp_path / "sound.npy", speech(1))
    options = {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, "timeout": 4 * PATIENCE_S}
    command = [sys.executable, "-c", code, sound, tmp_path / "plain.npz"]
    done = subprocess.run(command, capture_output=True, **options)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count(b"encoding will be much slower") == 1
    exec(THROUGH_EVERY_VECTOR_KERNEL, here := {})
    for name, tuned in here["results"](sound).items():
        np.testing.assert_array_equal(np.load(tmp_path / "plain.npz")[name], tuned, name)


def test_that_test_reaches_every_module_with_vectors():
    sources = Path(numba_internals.__file__).parents[1].rglob("*.py")
    using = {
        path.stem for path in sources if re.search(r"import .*\bload\b", path.read_text("utf-8"))
    }
    assert using == {"fft", "filterbank", "error", "readout", "resampling"}


@pytest.mark.parametrize("size", [16, 32, 64])
def test_a_kernels_helper_can_be_called_from_python(size):
    samples = np.random.default_rng(0).normal(size=(size, 8)).astype(np.float32)
    power = np.empty((size // 2 + 1, 8), np.float32)
    fft.power_spectrum(fft.Tables.of(size), samples / np.float32(fft.AMPLITUDE_FACTOR), power)
    np.testing.assert_allclose(power, np.abs(np.fft.rfft(samples, axis=0)) ** 2, atol=1e-3)
