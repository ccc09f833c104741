import subprocess
import sys

HEAD = "from plasolver.compiling import compiler\n"


def test_a_cached_kernel_is_used_until_a_file_that_it_calls_into_changes(tmp_path):
    def run():
        script = "from caller import outer; print(outer(), sum(outer.stats.cache_hits.values()))"
        done = subprocess.run([sys.executable, "-B", "-c", script], cwd=tmp_path, capture_output=True, text=True)
        return [*done.stdout.split(), done.stderr.count("Compiling kernels")]

    (tmp_path / "caller.py").write_text(f"{HEAD}from callee import inner\n@compiler()\ndef outer(): return inner()")
    (tmp_path / "callee.py").write_text(f"{HEAD}@compiler()\ndef inner(): return 1")
    assert [run(), run()] == [["1", "0", 1], ["1", "1", 0]]
    (tmp_path / "callee.py").write_text(f"{HEAD}@compiler()\ndef inner(): return 22")
    assert run() == ["22", "0", 1]
