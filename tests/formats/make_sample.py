"""Writes `output/` and `stopped/` for a new version of the formats. Run it in a folder with `spec.yaml` and `parts.py`.

`stopped/` holds a finished scenario and a checkpoint of each of the others. Never write a released version again.
"""

import shutil
from collections import Counter
from pathlib import Path
from unittest.mock import patch

from demarium.cli import simulate
from demarium.studies.resuming.checkpoints import Checkpoints
from demarium.studies.resuming.unfinished import Unfinished

WORK, STOPPED = Path("output/unfinished"), Path("stopped/unfinished")
save, saves = Checkpoints.save, Counter()


def keep_the_second(checkpoints):
    save(checkpoints)
    [folder] = WORK.glob("running-*")
    saves[folder] += 1
    if saves[folder] == 2 and folder.name != "running-0-0":
        shutil.copytree(folder, STOPPED / folder.name)


with patch.object(Checkpoints, "save", keep_the_second), patch.object(Unfinished, "discard"):
    simulate(["run", "spec.yaml", "-o", "output", "--checkpoint-every", "0"], standalone_mode=False)
for name in ("plan.json", "done-0-0"):
    (WORK / name).rename(STOPPED / name)
shutil.rmtree(WORK)
Path("output/report.html").unlink()

# With relative paths, the sample can be read from any copy of this folder.
here = bytes(Path.cwd())
for path in Path().rglob("*"):
    if path.suffix in (".yaml", ".json", ".log"):
        path.write_bytes(path.read_bytes().replace(here + b"/", b"").replace(here, b"."))
