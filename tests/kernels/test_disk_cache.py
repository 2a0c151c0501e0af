"""Two tiny kernels in files of their own stand in for the real ones, which are slow to compile."""

import os
import resource
import subprocess
import sys

import pytest

INNER = "from mfcast.kernels.jit import kernel\n@kernel\ndef inner():\n    return {}\n"
OUTER = """\
from mfcast.kernels.inner import inner
from mfcast.kernels.jit import kernel
@kernel
def outer():
    return inner() + 1
"""
RUN = """
import sys, mfcast.kernels
mfcast.kernels.__path__.append(sys.argv[1])
from mfcast.kernels.outer import outer
print(outer(), len(outer.stats.cache_hits))
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "inner.py").write_text(INNER.format(1))
    (tmp_path / "outer.py").write_text(OUTER)
    (tmp_path / "jit.py").touch()

    def run(**how):
        command = [sys.executable, "-B", "-c", RUN, tmp_path]
        env = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
        return subprocess.run(command, capture_output=True, text=True, env=env, **how)

    return run


def test_damaged_and_outdated_machine_code_is_rebuilt(run, tmp_path):
    run()
    for index in tmp_path.rglob("*.nbi"):
        index.write_bytes(b"")
    damaged, mended = run(), run()
    (tmp_path / "inner.py").write_text(INNER.format(5))

    assert (damaged.stdout, "were damaged" in damaged.stderr) == ("2 0\n", True)
    assert (mended.stdout, mended.stderr) == ("2 1\n", "")
    assert run().stdout == "6 0\n"


def test_a_full_disk_for_machine_code_is_named_and_survived(run, tmp_path):
    done = run(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)))

    assert done.stdout == "2 0\n"
    assert f"cannot keep the compiled solvers in {tmp_path}" in done.stderr
