"""How the daemon ranks its threads."""

import os
from pathlib import Path

import pytest
from harness import wait_for


def ranks(daemon):
    """Each kind of thread's policy, and its niceness over the main thread's."""
    base = os.getpriority(os.PRIO_PROCESS, daemon.process.pid)
    return {
        (task / "comm").read_text().strip(): (
            os.sched_getscheduler(int(task.name)),
            os.getpriority(os.PRIO_PROCESS, int(task.name)) - base,
        )
        for task in Path(f"/proc/{daemon.process.pid}/task").iterdir()
    }


def named_ranks(daemon):
    names = ("ZMQbg/IO/1", "odometry", "vinsd-storage", "mapping")
    wait_for(lambda: set(names) <= set(ranks(daemon)) and ranks(daemon)["vinsd-storage"][1])
    return [ranks(daemon)[name] for name in names]


@pytest.fixture(autouse=True)
def plain_scheduling():
    if os.sched_getscheduler(0) != os.SCHED_OTHER or os.nice(0) > 4:
        pytest.skip("the tests themselves run at a low priority")


def test_workers_give_way_to_the_sockets_and_mapping_to_odometry(daemon):
    expected = [(os.SCHED_OTHER, 0), (os.SCHED_BATCH, 5), (os.SCHED_BATCH, 5), (os.SCHED_BATCH, 15)]
    wait_for(lambda: named_ranks(daemon) == expected)


def test_a_policy_that_the_operator_chose_is_kept(start_daemon):
    daemon = start_daemon(prefix=["chrt", "--idle", "0"])
    assert {policy for policy, _ in named_ranks(daemon)} == {os.SCHED_IDLE}
