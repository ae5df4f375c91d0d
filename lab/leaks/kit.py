"""What the cases are made of."""
import contextlib
import ctypes
import os
import resource
import time
from collections.abc import Callable

MIB = 1 << 20
SECONDS = 40  # the life of every leak that runs out
TICKS = 10 * SECONDS
libc = ctypes.CDLL(None, use_errno=True)
libc.mmap.restype = ctypes.c_void_p
libc.mmap.argtypes = [ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int, ctypes.c_int, ctypes.c_int, ctypes.c_long]
kept: list[object] = []
CASES: dict[str, Callable[[], None]] = {}


def case(leak: Callable[[], None]) -> Callable[[], None]:
    CASES[leak.__name__] = leak
    return leak


def each_tick(step: Callable[[int], object]) -> None:
    """Ten steps a second. A process that is refused something stays, as most daemons do."""
    began = time.monotonic()
    with contextlib.suppress(OSError, MemoryError, RuntimeError):
        for tick in range(TICKS + 80):
            step(tick)
            time.sleep(max(0, began + (tick + 1) / 10 - time.monotonic()))
    time.sleep(600)


def checked(result: int) -> int:
    if result in (-1, 2**64 - 1):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return result


def rename(name: str) -> None:
    libc.prctl(15, name.encode(), 0, 0, 0)


def in_child(name: str, work: Callable[[], object]) -> int:
    if (pid := os.fork()) == 0:
        rename(name)
        work()
        os._exit(0)
    return pid


def grow_heap(mebibytes: float = 175) -> None:
    each_tick(lambda _: kept.append(b"x" * int(mebibytes * MIB / TICKS)))


def limit_tasks() -> None:
    """RLIMIT_NPROC binds only a user other than root, and counts that user's tasks on the whole machine."""
    resource.setrlimit(resource.RLIMIT_NPROC, (TICKS, TICKS))
    os.setuid(50000 + os.stat("/proc/self/ns/pid").st_ino % 10000)
