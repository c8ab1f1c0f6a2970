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
from streamcode.base.cache import LONGEST_NAME, cache_folder
from streamcode.base.numba_internals import _keeping_interruptions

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


def test_no_kernels_path_is_longer_than_the_one_that_is_tried():
    Encoder().process(read_audio(CLIP))
    names = [str(path.relative_to(cache_folder())) for path in cache_folder().rglob("*.nbc")]
    assert max(map(len, names)) + len(".tmp.0123456789abcdef") + 1 <= LONGEST_NAME


@pytest.mark.slow
@pytest.mark.posix
def test_a_place_whose_path_is_too_long_gives_way_and_with_none_left_there_is_a_warning(package):
    deep = Path(package.parent, *["deep" * 25] * 50)
    deep = Path(str(deep)[: os.pathconf("/", "PC_PATH_MAX") - 100])
    deep.mkdir(parents=True)
    options = {"cwd": package.parent, "capture_output": True, "text": True, "timeout": PATIENCE_S}
    options["env"] = os.environ | {"NUMBA_CACHE_DIR": str(deep), "XDG_CACHE_HOME": str(deep)}
    command = [sys.executable, "-Bc", "from streamcode.outer import outer; print(outer())"]
    done = subprocess.run(command, **options)
    assert (done.stdout, done.stderr) == ("1\n", "")
    assert list((package / "__pycache__").rglob("*outer*.nbc"))
    shutil.rmtree(package / "__pycache__")
    (package / "__pycache__").touch()
    done = subprocess.run(command, **options)
    assert (done.stdout, done.stderr.count("Set NUMBA_CACHE_DIR")) == ("1\n", 1)


def test_a_ctrl_c_in_a_finaliser_while_a_kernel_loads_is_not_lost():
    class Finalised:
        def __del__(self):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), _keeping_interruptions():
        Finalised()


@pytest.mark.slow
def test_the_encoder_runs_without_compiling(tmp_path):
    plain = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    run("encode", CLIP, "--duration=1", "-o", tmp_path / "out", env=plain)
    compiled = Encoder().process(read_audio(CLIP)[:16_000]).spike_count
    assert read_spikes(tmp_path / "out").whole().spike_count == pytest.approx(compiled, rel=0.05)
