import subprocess
import sys

PROGRAM = """
import pathlib, sys, time
from rankmend_app.support.kernel_cache import end_when_gone
mark = pathlib.Path(sys.argv[1])
mark.touch()
end_when_gone(mark)
time.sleep(0.1)
print("running", flush=True)
mark.unlink()
time.sleep(30)
print("still running")
"""


def test_the_background_compiler_ends_when_the_installer_takes_its_mark(tmp_path):
    words = [sys.executable, "-c", PROGRAM, str(tmp_path / "complete")]
    assert subprocess.run(words, capture_output=True, text=True).stdout.split() == ["running"]
