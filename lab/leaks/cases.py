"""cases.py NAME: kinds of aging that real daemons have shown, in miniature, and three healthy look-alikes.

Each runs as "leakyd", in a folder with a tmpfs at fs/. leaks_test.go says what the agent must make of it.
"""
import ctypes
import fcntl
import mmap
import os
import resource
import socket
import struct
import sys
import threading
import time
from kit import CASES, MIB, TICKS, case, checked, each_tick, grow_heap, in_child, kept, libc, limit_tasks, rename

PRIVATE, SHARED = mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS, mmap.MAP_SHARED | mmap.MAP_ANONYMOUS


@case
def heap() -> None:
    grow_heap()


@case
def worker() -> None:
    """The main process only waits; its child leaks."""
    in_child("worker", grow_heap)
    os.wait()


@case
def shared_memory() -> None:
    size = 175 * MIB // TICKS
    each_tick(lambda _: ctypes.memset(checked(libc.mmap(None, size, 3, SHARED, -1, 0)), 1, size))


@case
def page_tables() -> None:
    """Reading one page in every 2 MiB costs a page table, and no resident page."""
    start, step = checked(libc.mmap(None, 128 << 30, 1, PRIVATE | 0x4000, -1, 0)), 175 * MIB // 4096 // TICKS
    libc.madvise(ctypes.c_void_p(start), ctypes.c_size_t(128 << 30), mmap.MADV_NOHUGEPAGE)
    each_tick(lambda tick: [ctypes.string_at(start + (tick * step + n) * 2 * MIB, 1) for n in range(step)])


@case
def deleted_file() -> None:
    """A log was rotated away, and the daemon still writes to it. Only its restart frees the tmpfs."""
    log = os.open("fs/daemon.log", os.O_WRONLY | os.O_CREAT)
    os.unlink("fs/daemon.log")
    each_tick(lambda _: os.write(log, b"x" * (160 * MIB // TICKS)))


@case
def full_tmpfs() -> None:
    """The tmpfs is full long before the host is, so a reboot is no answer."""
    log = os.open("fs/daemon.log", os.O_WRONLY | os.O_CREAT)
    each_tick(lambda _: os.write(log, b"x" * (160 * MIB // TICKS)))


@case
def zombies() -> None:
    limit_tasks()
    each_tick(lambda _: in_child("leakyd", lambda: None))


@case
def threads() -> None:
    threading.stack_size(65536)
    limit_tasks()
    each_tick(lambda _: threading.Thread(target=time.sleep, args=(600,)).start())


@case
def mappings() -> None:
    """Alternating protections keep neighbours from merging, up to vm.max_map_count."""
    with open("/proc/sys/vm/max_map_count") as most:
        step = min(int(most.read()), 65530) // TICKS // 2 * 2
    each_tick(lambda _: [checked(libc.mmap(None, 4096, n % 2, PRIVATE, -1, 0)) for n in range(step)])


@case
def address_space() -> None:
    resource.setrlimit(resource.RLIMIT_AS, (4 * MIB * TICKS,) * 2)
    each_tick(lambda _: checked(libc.mmap(None, 4 * MIB, 3, PRIVATE, -1, 0)))


@case
def inotify_watches() -> None:
    inotify = checked(libc.inotify_init())

    def watch(tick: int) -> None:
        for n in range(20):
            os.mkdir(folder := f"fs/{tick}-{n}")
            checked(libc.inotify_add_watch(inotify, folder.encode(), 2))
    each_tick(watch)


@case
def slowing_down() -> None:
    """The same work costs ever more processor time. With no limit set, that is reported and no more."""
    def work(tick: int) -> None:
        end = time.process_time() + tick * 0.00005
        while time.process_time() < end:
            pass
    each_tick(work)


@case
def unwatched_descriptors() -> None:
    resource.setrlimit(resource.RLIMIT_NOFILE, (2 * TICKS,) * 2)
    each_tick(lambda _: kept.append(socket.socketpair()))


@case
def three_at_once() -> None:
    """No one of them is half of the growth."""
    for name in ("alphad", "betad", "gammad"):
        in_child(name, lambda: (os.setsid(), grow_heap(90)))


@case
def mounts() -> None:
    def bind(tick: int) -> None:
        for n in range(8):
            os.mkdir(folder := f"fs/{tick}-{n}")
            checked(libc.mount(folder.encode(), folder.encode(), None, 4096, None))
    each_tick(bind)


@case
def bridge_ports() -> None:
    """Tap devices are left behind, and a bridge takes 1023 ports."""
    add_bridge, add_port, set_interface, persist = 0x89A0, 0x89A2, 0x400454CA, 0x400454CB
    control = socket.socket()
    fcntl.ioctl(control, add_bridge, b"br0\0")

    def plug(tick: int) -> None:
        for n in range(2 + tick % 2):
            with open("/dev/net/tun", "rb", buffering=0) as tap:
                fcntl.ioctl(tap, set_interface, struct.pack("16sH22x", f"tap{tick}x{n}".encode(), 0x1002))
                fcntl.ioctl(tap, persist, 1)
            fcntl.ioctl(control, add_port, struct.pack("16si20x", b"br0", socket.if_nametoindex(f"tap{tick}x{n}")))
    each_tick(plug)


@case
def libvirt_clients() -> None:
    """A management tool never closes its connections."""
    connect = ctypes.CDLL("libvirt.so.0").virConnectOpen
    each_tick(lambda tick: tick % 4 or connect(b"qemu:///system"))


@case
def recycled_workers() -> None:
    """Each worker grows for four seconds and is replaced."""
    def serve() -> None:
        for _ in range(40):
            kept.append(b"x" * 300_000)
            time.sleep(0.1)
    for _ in range(3):
        in_child("worker", serve)
        time.sleep(1.3)
    while os.wait():
        in_child("worker", serve)


@case
def pool_that_fills() -> None:
    each_tick(lambda tick: tick < 40 and kept.append((socket.socketpair(), b"x" * MIB)))


@case
def scratch_files() -> None:
    def churn(tick: int) -> None:
        with open(f"fs/{tick % 25}", "wb") as scratch:
            scratch.write(b"x" * (tick * 7919 % 13 * 200_000))
    each_tick(churn)


if __name__ == "__main__":
    rename("leakyd")
    with open("pid", "w") as pid_file:
        pid_file.write(str(os.getpid()))
    CASES[sys.argv[1]]()
