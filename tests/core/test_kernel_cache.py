"""The compiled kernel on disk, after an upgrade and after damage."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from demarium.core.kernel import compiling

INNER = "from .compiling import inlined\n\n@inlined\ndef rate():\n    return {}\n"
OUTER = """
from .compiling import compiled
from .inner import rate

@compiled
def deaths(people):
    return people * rate()
"""


def test_the_cache_follows_every_file_of_the_kernel_and_is_rebuilt_if_damaged(tmp_path):
    kernel = tmp_path / "small_kernel"
    kernel.mkdir()
    shutil.copy(compiling.__file__, kernel)
    (kernel / "outer.py").write_text(OUTER)

    def deaths():
        """The result, and whether it had to be compiled."""
        environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
        code = "from small_kernel.outer import deaths; print(deaths(100))"
        run = subprocess.run([sys.executable, "-Bc", code], cwd=tmp_path, env=environment, capture_output=True)
        assert run.returncode == 0, run.stderr
        return int(run.stdout), b"Compiling" in run.stderr

    def damage(pattern, change):
        [file] = Path(kernel, "__pycache__").glob(pattern)
        file.write_bytes(change(file.read_bytes()))

    (kernel / "inner.py").write_text(INNER.format(2))
    assert deaths() == (200, True)
    (kernel / "inner.py").write_text(INNER.format(3))
    assert deaths() == (300, True)
    damage("*.nbi", lambda content: content[:5])
    assert deaths() == (300, True)
    damage("*.nbc", lambda content: content[:900] + bytes(64) + content[964:])
    assert deaths() == (300, True)
    assert deaths() == (300, False)
