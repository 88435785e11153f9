"""Small kernels in each build. `make test-bounds` runs the whole model in the plain one."""

import json
import os
import subprocess
import sys

import pytest

PROBE = """
from __future__ import annotations
import json, sys
import numpy as np
import numba.core.codegen
if "lacking" in sys.argv:
    del numba.core.codegen.JITCodeLibrary
from brinkcast_models.auto.primitives import bits_above, count_bits, subtract_multiple
from brinkcast_models.kernels import helper, kernel

@helper
def put(values, at: int):
    values[at] = 1.0

@kernel
def probe(values, codes, at, start):
    put(values, at)
    subtract_multiple(values, values, start, 0.5)
    return count_bits(bits_above(codes, 0, 40))

def outcome(at, start):
    memory = np.full(32, 4.0)  # an overrun of its first half does no harm
    try:
        count = probe(memory[:16], np.arange(64, dtype=np.int8), at, start)
    except IndexError:
        return "raised"
    return [count, memory.sum()]

print(json.dumps([outcome(0, 8), outcome(16, 8), outcome(0, 9)]))
"""
UNCHECKED = [[23, 32 * 4 - 3 - 8 * 2]] * 3


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """All runs share one cache, which holds the usual build's kernel first."""
    folder = tmp_path_factory.mktemp("builds")
    (folder / "probe.py").write_text(PROBE)

    def run(*arguments, checks="0"):
        variables = {"NUMBA_CACHE_DIR": str(folder / "cache"), "NUMBA_BOUNDSCHECK": checks}
        command = [sys.executable, folder / "probe.py", *arguments]
        done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout), done.stderr

    assert run() == (UNCHECKED, "")
    return run


def test_a_missing_internal_is_logged_and_changes_no_result(run):
    outcomes, logged = run("lacking")
    assert outcomes == UNCHECKED
    assert "JITCodeLibrary" in logged
    assert "plain njit" in logged


def test_bounds_checks_reach_helpers_and_primitives_whatever_is_cached(run):
    assert run(checks="1") == ([UNCHECKED[0], "raised", "raised"], "")
