"""A wrong equation must not pass the tests."""

import json
import os
import subprocess
import sys
from pathlib import Path


def test_every_wrong_sign_dropped_term_and_missing_rule_is_noticed():
    command = [sys.executable, Path(__file__).with_name("mutants.py")]
    uncompiled = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    result = json.loads(subprocess.check_output(command, env=uncompiled))
    assert result["unnoticed"] == []
    tried = result["tried"]
    assert (tried.pop("run_single"), tried.pop("run_dale")) == (2, 4)
    assert min(tried.values()) > 20
