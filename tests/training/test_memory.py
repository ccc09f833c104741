import platform
import subprocess
import sys

import pytest

from plasolver.training.memory import keep_freed_memory

PAGES = 4 * (20 << 20) // 4096
FAULTS_OF_A_SECOND_UPDATE = """
import resource
from plasolver.training.memory import keep_freed_memory

def faults():
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    blocks = [b"1" * (20 << 20) for _ in range(4)]
    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before

assert keep_freed_memory()
faults()
print(faults())
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc is tuned")
def test_freed_memory_comes_back_without_page_faults():
    result = subprocess.run([sys.executable, "-c", FAULTS_OF_A_SECOND_UPDATE], capture_output=True, check=True, env={})
    assert int(result.stdout) < PAGES / 1000


@pytest.mark.parametrize(
    ("name", "value"), [("MALLOC_TRIM_THRESHOLD_", "0"), ("GLIBC_TUNABLES", "glibc.malloc.trim_threshold=0")]
)
def test_the_users_own_tuning_is_left_alone(monkeypatch, name, value):
    monkeypatch.setenv(name, value)
    assert not keep_freed_memory()
