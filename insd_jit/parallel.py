"""Compiling on every core. Forked workers fill the cache, and this process then loads from it."""

import contextlib
import gc
import os
import re
import shutil
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NoReturn

from insd_jit.folder import cache_root

# A job loads one unit or entry point, and compiles it if it must.
Job = Callable[[], object]
Progress = Callable[[float], None]

# The memory that a worker takes, and the disk that all of them do.
WORKER_BYTES, CACHE_BYTES = 400 << 20, 10 << 20


def build(jobs: Sequence[Job], progress: Progress | None = None) -> None:
    """Give the longest jobs first. `progress` hears the share done, and nothing if all is cached."""
    missing = [job for job in jobs if not _is_cached(job)]
    if not missing:
        return
    report = progress or (lambda share: None)
    report(0.0)
    done = 0
    for done in _in_workers(missing):
        report(done / len(missing))
    # A job that no worker could do, or that a full disk left unsaved, is done here.
    for count, job in enumerate(missing, 1):
        _in_large_frame(job)
        if count > done:
            report(count / len(missing))


def _in_large_frame(job: Job) -> None:
    """CPython keeps its frames in blocks of 16 kB, and maps and unmaps one whenever a call crosses an edge.

    A compile would do that some 400,000 times. This frame takes half of a block of 1 MB, which leaves room.
    """
    job()


_in_large_frame.__code__ = _in_large_frame.__code__.replace(co_stacksize=1 << 16)


class _NotCached(BaseException):
    """Not an `Exception`, so that nothing takes it for a fault of the compiler."""


class _Probe(threading.local):
    is_on = False


_probe = _Probe()


def refuse_if_probing() -> None:
    """Call it before compiling."""
    if _probe.is_on:
        raise _NotCached


def _is_cached(job: Job) -> bool:
    _probe.is_on = True
    try:
        job()
    except _NotCached:
        return False
    finally:
        _probe.is_on = False
    return True


def _worker_count(jobs: int) -> int:
    # A lock that another thread holds would stay locked for ever in a fork.
    if threading.active_count() > 1 or sys.platform != "linux":
        return 0
    if shutil.disk_usage(cache_root()).free < CACHE_BYTES:  # their work would be lost
        return 0
    return max(min(len(os.sched_getaffinity(0)), jobs, free_memory() // WORKER_BYTES), 1)


def free_memory(root: Path = Path("/")) -> int:
    """In bytes, within the limit of each control group that holds this process. Zero if it is unknown."""
    try:
        available = re.findall(r"MemAvailable: *(\d+)", (root / "proc/meminfo").read_text())
        groups = re.findall(r"(?m)^0::/(.*)", (root / "proc/self/cgroup").read_text())
    except OSError:
        return 0
    free = [1024 * int(kilobytes) for kilobytes in available]
    for group in [Path(name) for name in groups]:
        for folder in (root / "sys/fs/cgroup" / level for level in (group, *group.parents)):
            # Without a limit the file is absent, or says "max".
            with contextlib.suppress(OSError, ValueError):
                most, used = (int((folder / f"memory.{name}").read_text()) for name in ("max", "current"))
                free.append(most - used)
    return min(free, default=0)


def _in_workers(jobs: Sequence[Job]) -> Iterator[int]:
    """How many jobs are done, after each one. Both pipes carry one byte for a job."""
    (queue, enqueue), (results, deliver) = os.pipe(), os.pipe()
    os.write(enqueue, bytes(range(len(jobs))))
    os.close(enqueue)
    workers = []
    try:
        with contextlib.suppress(OSError):  # with too little memory for another, the rest do the work
            for _ in range(_worker_count(len(jobs))):
                workers.append(os.fork() or _work(jobs, queue, deliver, results))
        os.close(deliver)
        for done, _ in enumerate(iter(lambda: os.read(results, 1), b""), 1):
            yield done
    except BaseException:
        for worker in workers:
            with contextlib.suppress(OSError):
                os.kill(worker, signal.SIGKILL)
        raise
    finally:
        os.close(queue)
        os.close(results)
        for worker in workers:
            with contextlib.suppress(OSError):
                os.waitpid(worker, 0)


def _work(jobs: Sequence[Job], queue: int, deliver: int, results: int) -> NoReturn:
    try:
        # Should the parent die, the next delivery then fails, and ends the worker.
        os.close(results)
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_DFL)
        # To seek garbage all the time takes a tenth longer than once after each job, among its objects.
        gc.disable()
        gc.freeze()
        while taken := os.read(queue, 1):
            _in_large_frame(jobs[taken[0]])
            os.write(deliver, taken)
            gc.collect()
            gc.freeze()
    finally:
        os._exit(0)
