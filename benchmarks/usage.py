"""What running processes have cost."""

import time
from contextlib import suppress

import psutil


def settle(*processes):
    """Wait for the children that are writing their snapshots, which would slow whatever is measured next."""
    while any(psutil.Process(each.popen.pid).children() for each in processes):
        time.sleep(0.01)


def cpu_s(process):
    """User and system time, with that of the children that wrote its snapshots."""
    settle(process)
    return sum(psutil.Process(process.popen.pid).cpu_times()[:4])


def broker_cpu_s():
    [broker] = [child for child in psutil.Process().children() if child.name() == "java"]
    return sum(broker.cpu_times()[:2])


def kill_with_children(process):
    """As when its machine fails. A snapshot's writer would otherwise go on using a core."""
    children = psutil.Process(process.popen.pid).children()
    process.kill()
    for child in children:
        with suppress(psutil.NoSuchProcess):
            child.kill()
