"""Noticing that a cluster will not get on by itself: it has no worker, or a worker is paused for good."""

import time
from typing import Any

from loguru import logger

from ...core.errors import DemariumError

# The keys of Demarium's tasks begin with this.
OUR_KEYS = "demarium-"
_SECONDS_BETWEEN_LOOKS = 1
# Long enough for a worker to be started again, or to free the model that it keeps.
_PATIENCE_SECONDS = 8


class Watch:
    """Dask pauses a worker at 80% of its memory limit. One that is idle, and frees nothing, never goes on."""

    def __init__(self, client: Any) -> None:
        self._client, self._next_look = client, 0.0
        # When to say that there is no worker.
        self._deserted_at = 0.0
        self._paused_since: dict[str, float] = {}
        # The nannies that have restarted their worker since a task last finished.
        self._restarted: set[str] = set()
        self._warned: set[str] = set()

    def note_progress(self) -> None:
        self._restarted.clear()

    def look(self) -> None:
        """Call it often while waiting. It raises an error if waiting is of no use."""
        now = time.monotonic()
        if now < self._next_look:
            return
        self._next_look = now + _SECONDS_BETWEEN_LOOKS
        workers = self._client.scheduler_info(n_workers=-1)["workers"]
        if workers:
            self._deserted_at = now + _PATIENCE_SECONDS
        elif now >= self._deserted_at:
            self._deserted_at = float("inf")
            logger.warning("The scheduler has no worker. Waiting for one.")
        paused = [address for address, worker in workers.items() if _is_paused_and_idle(worker)]
        self._paused_since = {address: self._paused_since.get(address, now) for address in paused}
        stuck = [address for address, since in self._paused_since.items() if now - since > _PATIENCE_SECONDS]
        beyond_help = [address for address in stuck if not self._can_restart(address, workers[address])]
        for address in stuck:
            worker = workers[address]
            if address not in beyond_help:
                self._warn(f"A worker is paused at {_limit(worker)}, so it is restarted. Give workers more memory.")
                self._restarted.add(worker["nanny"])
                self._client.restart_workers([address], raise_for_error=False)
            elif len(beyond_help) == len(workers) or any(map(_is_ours, self._client.processing([address])[address])):
                cause = f"the worker {address} stays paused at {_limit(worker)}. Give workers more memory."
                # A fault of the cluster, so that the run is kept for resuming.
                raise DemariumError(cause) from ConnectionError()
            else:
                self._warn(f"The worker {address} stays paused at {_limit(worker)}. The others go on.")

    def _can_restart(self, address: str, worker: dict[str, Any]) -> bool:
        """A restart needs a nanny, must not be in vain, and must lose no one else's results."""
        if not worker["nanny"] or worker["nanny"] in self._restarted:
            return False
        return all(map(_is_ours, self._client.has_what([address]).get(address, ())))

    def _warn(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            logger.warning("{}", text)


def _is_paused_and_idle(worker: dict[str, Any]) -> bool:
    tasks = worker["metrics"].get("task_counts", {})
    return worker["status"] == "paused" and not (tasks.get("executing") or tasks.get("long-running"))


def _is_ours(key: object) -> bool:
    return str(key).startswith(OUR_KEYS)


def _limit(worker: dict[str, Any]) -> str:
    return f"its memory limit of {(worker['memory_limit'] or 0) / 1e6:,.0f} MB"
