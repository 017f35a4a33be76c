"""What running processes have cost."""

import time
from contextlib import suppress

import psutil


def cpu_s(process):
    """User and system time, with that of the children that wrote its snapshots. Any still at work are waited for."""
    parent = psutil.Process(process.popen.pid)
    while parent.children():
        time.sleep(0.01)
    return sum(parent.cpu_times()[:4])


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
