"""What Linux knows of a test's processes."""

from pathlib import Path


def children(process):
    tasks = Path(f"/proc/{process.popen.pid}/task").iterdir()
    return [int(pid) for task in tasks for pid in (task / "children").read_text().split()]


def has_ended(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] == "Z"
    except OSError:
        return True
