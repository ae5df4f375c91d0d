"""Keeps the file "meminfo" as that of a 1 GiB host with only the processes in sight and the tmpfs at fs/.

Mounted over /proc/meminfo, it keeps other work on the machine from moving the host's signals.
"""
import contextlib
import os
import pathlib
import re
import time

TOTAL, KERNEL, SLAB = 1 << 20, 60000, 20000  # KiB


def meminfo() -> bytes:
    used = dict.fromkeys(("RssAnon", "RssShmem", "VmPTE"), 0)
    for status in pathlib.Path("/proc").glob("[0-9]*/status"):
        with contextlib.suppress(OSError):
            for key, size in re.findall(r"^(RssAnon|RssShmem|VmPTE):\s+(\d+)", status.read_text(), re.M):
                used[key] += int(size)
    tmpfs = os.statvfs("fs")
    shared = used["RssShmem"] + (tmpfs.f_blocks - tmpfs.f_bfree) * tmpfs.f_frsize // 1024
    free = TOTAL - KERNEL - used["RssAnon"] - used["VmPTE"] - shared
    values = {"MemTotal": TOTAL, "MemFree": free, "MemAvailable": free, "Buffers": 0, "Cached": shared, "Shmem": shared,
              "AnonPages": used["RssAnon"], "PageTables": used["VmPTE"], "Slab": SLAB, "SUnreclaim": SLAB, "Hugepagesize": 2048}
    return "".join(f"{key + ':':18}{value:10} kB\n" for key, value in values.items()).encode()


if __name__ == "__main__":
    file = os.open("meminfo", os.O_WRONLY | os.O_CREAT, 0o644)
    while os.pwrite(file, meminfo(), 0):
        time.sleep(0.2)
