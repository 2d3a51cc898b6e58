"""A Dask scheduler and its workers on loopback, in processes of their own, as on a cluster."""

import os
import subprocess
import sys
from contextlib import contextmanager


@contextmanager
def cluster(folder, workers, memory_limit=0, allowed_failures=3):
    """Yields the address of a scheduler that cannot import Demarium. A nanny replaces each worker that dies."""
    import distributed
    import psutil

    common = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard", "--scheduler-file", "file"]
    commands = [
        ["scheduler", "--port", "0", "--preload", "import sys; sys.modules['demarium'] = None"],
        ["worker", "--nworkers", str(workers), "--nthreads", "1", "--memory-limit", str(memory_limit)],
    ]
    environment = os.environ | {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": str(allowed_failures)}
    options = {"cwd": folder, "stderr": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "env": environment}
    processes = [psutil.Popen([sys.executable, "-m", "dask", *words, *common], **options) for words in commands]
    try:
        with distributed.Client(scheduler_file=str(folder / "file"), set_as_default=False, timeout=120) as client:
            client.wait_for_workers(workers, timeout=120)
            address = client.scheduler.address
        yield address
    finally:
        for process in reversed(processes):
            for each in (process, *process.children(recursive=True)):
                each.kill()
            process.wait()
