"""Makes one run of one row of python.c, and prints its figure.

usage: python -m python_rows ROW CONTENDER LOCK NANOSECONDS TASKS
"""

import asyncio
import multiprocessing
import os
import sys
import time

import shmrw

try:
    import fasteners
except ImportError:
    fasteners = None

BATCH = 200
READERS = 4
READ_TIME = 0.001
WRITER_PAUSE = 0.005
LIMIT = 8


def read_block(contender, name, duration):
    """Microseconds for an empty block, written as a program would write it."""
    def with_shmrw(lock):
        for _ in range(BATCH):
            with lock.read():
                pass

    def with_multiprocessing(lock):
        for _ in range(BATCH):
            with lock:
                pass

    def with_fasteners(lock):
        for _ in range(BATCH):
            with lock.read_lock():
                pass

    if contender == "shmrw":
        batch, lock = with_shmrw, shmrw.RWLock(name)
    elif contender == "fasteners":
        batch, lock = with_fasteners, fasteners.InterProcessReaderWriterLock(name)
    else:
        batch, lock = with_multiprocessing, multiprocessing.Lock()
    batch(lock)
    began, blocks = time.perf_counter(), 0
    while not blocks or time.perf_counter() - began < duration:
        batch(lock)
        blocks += BATCH
    return (time.perf_counter() - began) / blocks * 1e6


def read_and_write(contender, name):
    if contender == "shmrw":
        lock = shmrw.RWLock(name)
        return lock.read, lock.write
    lock = fasteners.InterProcessReaderWriterLock(name)
    return lock.read_lock, lock.write_lock


def writer_wait(contender, name, duration):
    """Milliseconds. The readers stop after the duration, so a starved writer shows that much."""
    def keep_reading(number):
        read, _ = read_and_write(contender, name)
        started.wait()
        time.sleep(READ_TIME * number / READERS)
        end = time.perf_counter() + duration
        while time.perf_counter() < end and os.getppid() == parent:
            with read():
                time.sleep(READ_TIME)

    context, parent = multiprocessing.get_context("fork"), os.getpid()
    started = context.Barrier(READERS + 1)
    readers = [context.Process(target=keep_reading, args=[n]) for n in range(READERS)]
    for reader in readers:
        reader.start()
    _, write = read_and_write(contender, name)
    started.wait()
    longest, end = 0.0, time.perf_counter() + duration
    while time.perf_counter() < end:
        time.sleep(WRITER_PAUSE)
        asked = time.perf_counter()
        with write():
            longest = max(longest, time.perf_counter() - asked)
    for reader in readers:
        reader.join()
        if reader.exitcode != 0:
            sys.exit("a reader failed")
    return longest * 1e3


def run_tasks(contender, name, count):
    """Returns microseconds for each task, and the most threads that the process had."""
    async def task(number):
        nonlocal threads
        async with block():
            if number % 100 == 0:
                threads = max(threads, len(os.listdir("/proc/self/task")))
            await asyncio.sleep(0)

    async def run_all():
        began = time.perf_counter()
        await asyncio.gather(*map(task, range(count)))
        return (time.perf_counter() - began) / count * 1e6

    def block():
        return lock.read(limit=LIMIT) if contender == "shmrw" else semaphore

    lock, semaphore, threads = shmrw.RWLock(name), asyncio.Semaphore(LIMIT), 0
    return asyncio.run(run_all()), threads


def main(row, contender, name, nanoseconds, tasks):
    measure = {
        "read": read_block,
        "writer": writer_wait,
        "tasks": lambda *_: run_tasks(contender, name, int(tasks))[0],
        "threads": lambda *_: run_tasks(contender, name, int(tasks))[1],
    }[row]
    if contender == "fasteners" and not hasattr(fasteners, "InterProcessReaderWriterLock"):
        print("nan")
    else:
        print(measure(contender, name, int(nanoseconds) / 1e9))


if __name__ == "__main__":
    main(*sys.argv[1:])
