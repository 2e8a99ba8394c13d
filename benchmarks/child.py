"""Calls a function in a new process: its memory is then its own, and it can be given a time limit."""

import json
import os
import pkgutil
import re
import signal
import subprocess
import sys
from pathlib import Path
from typing import Any

from gne_ros.bringup.supervisor import Supervisor


class Failed(Exception):
    def __init__(self, cause: str, log: str = "") -> None:
        super().__init__(cause)
        self.log = log


def call(function: str, *arguments: object, limit: float = 3600) -> Any:
    """The result of `module:function`. Values travel as JSON, and linear algebra gets one thread."""
    with Supervisor({**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}) as supervisor:
        answer = supervisor.folder / "answer.json"
        command = [sys.executable, "-m", "benchmarks.child", function, json.dumps(arguments), str(answer)]
        try:
            code = supervisor.start("child", command).wait(limit)
        except subprocess.TimeoutExpired:
            raise Failed(f"over {limit:g} s") from None
        if code == -signal.SIGALRM:
            raise Failed("over the time limit")
        if code:
            log = supervisor.log("child")
            raise Failed((log.strip().splitlines() or [f"exit code {code}"])[-1], log)
        return json.loads(answer.read_text())


def peak_megabytes() -> float:
    """This process's highest resident memory. getrusage would count the parent's, from before the exec."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024 / 1e6


if __name__ == "__main__":
    result = pkgutil.resolve_name(sys.argv[1])(*json.loads(sys.argv[2]))
    Path(sys.argv[3]).write_text(json.dumps(result))
