"""All that a release offered to programs is still there. scripts/interface.py makes the lists."""

import json
import runpy

import pytest
from harness import FROZEN, ROOT

listed = runpy.run_path(str(ROOT / "scripts/interface.py"))["listed"]
RELEASES = {path.stem: json.loads(path.read_text("utf-8")) for path in FROZEN.glob("interface-*")}
RENAMED = {"Model arguments: 4:anchor"}
"""0.2 and 0.3 give this place different names. A test of models checks that both work."""


def gone(part):
    """Return each word that is no longer offered, with its subject and the releases that had it."""
    now, missing = listed(part), {}
    assert RELEASES
    for release, interface in sorted(RELEASES.items()):
        for subject, words in interface[part].items():
            for word in set(words.split()) - set(now.get(subject, "").split()):
                missing.setdefault(f"{subject}: {word}", []).append(release)
    return "\n".join(f"{what} {missing[what]}" for what in sorted(missing.keys() - RENAMED))


@pytest.mark.parametrize(
    "part",
    [
        "python_names",
        "commands",
        pytest.param("services", marks=pytest.mark.slow),
        pytest.param("reproduce", marks=pytest.mark.slow),
    ],
)
def test_nothing_of_a_release_has_gone(part):
    if missing := gone(part):
        pytest.fail(f"These have gone:\n{missing}", pytrace=False)


def test_no_key_of_a_device_has_gone(room, monkeypatch):
    for name, value in room.env.items():
        monkeypatch.setenv(name, value)
    assert not gone("devices")
