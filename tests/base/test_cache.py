"""The cache of compiled kernels: damaged, outdated, or switched off."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from harness import CLIP, PATIENCE_S, run

import streamcode
from streamcode import Encoder, read_audio, read_spikes

INNER = "from .base.compiled import inlined\n@inlined\ndef inner(): return {}"
OUTER = """
from .base.compiled import kernel
from .inner import inner
@kernel
def outer(): return inner()
"""


@pytest.fixture
def package(tmp_path):
    """A copy of the library, with a kernel that takes a function from another file."""
    package = tmp_path / "streamcode"
    shutil.copytree(Path(streamcode.__file__).parent, package, ignore=lambda *_: ["__pycache__"])
    (package / "inner.py").write_text(INNER.format(1))
    (package / "outer.py").write_text(OUTER)
    return package


def call(package):
    """The kernel's value, and whether it came from the cache."""
    code = "from streamcode.outer import outer; print(outer(), outer.stats.cache_hits.total())"
    options = {"cwd": package.parent, "env": os.environ | {"NUMBA_CACHE_DIR": "cache"}}
    output = subprocess.check_output([sys.executable, "-Bc", code], timeout=PATIENCE_S, **options)
    return tuple(map(int, output.split()))


@pytest.mark.slow
def test_an_upgrade_runs_no_stale_kernel(package):
    assert [call(package), call(package)] == [(1, 0), (1, 1)]
    (package / "inner.py").write_text(INNER.format(2))
    assert call(package) == (2, 0)
    assert len(list((package.parent / "cache").iterdir())) == 1


@pytest.mark.slow
def test_a_damaged_cache_is_made_anew(package):
    call(package)
    for pattern, change in [
        ("*.nbi", lambda data: b""),
        ("*.nbc", lambda data: data[:100]),
        ("*.nbc", lambda data: data[:1000] + bytes([data[1000] ^ 1]) + data[1001:]),
    ]:
        (path,) = (package.parent / "cache").rglob(f"*outer{pattern}")
        path.write_bytes(change(path.read_bytes()))
        assert call(package) == (1, 0)
    assert call(package) == (1, 1)


@pytest.mark.slow
def test_the_encoder_runs_without_compiling(tmp_path):
    plain = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    run("encode", CLIP, "--duration=1", "-o", tmp_path / "out", env=plain)
    compiled = Encoder().process(read_audio(CLIP)[:16_000]).spike_count
    assert read_spikes(tmp_path / "out").whole().spike_count == pytest.approx(compiled, rel=0.05)
