"""Child processes that never outlive their parent."""

import os
import signal
import subprocess
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self

_GRACE = 5.0  # seconds between SIGTERM and SIGKILL

# Both wait for the end of their input, which comes when the parent closes it or dies in any way. The warden
# leads the children's process group and kills all of it. Until then it holds the sweeper's input open.
_WARDEN = "trap '' HUP INT TERM; read -r _; kill -KILL 0"
_SWEEPER = """trap '' HUP INT TERM; read -r _; rm -rf -- "$0" || { sleep 1; rm -rf -- "$0"; }"""


class Supervisor:
    """Starts named processes, and at the end removes them, their own children, and `folder`.

    That holds even if this process is killed. The children are in a process group of their own, so Ctrl-C
    reaches only the parent. Their output goes to `log(name)`, or with `echo` to standard error.
    """

    def __init__(self, environment: Mapping[str, str] | None = None, echo: bool = False) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="gne-"))
        self.processes: dict[str, subprocess.Popen[bytes]] = {}
        self._echo = echo
        self._environment = {
            "OMP_NUM_THREADS": "1",  # a pool of threads in each of many processes only gets in the way
            "OPENBLAS_NUM_THREADS": "1",
            **(os.environ if environment is None else environment),
            "PYTHONUNBUFFERED": "1",
            "ROS_HOME": str(self.folder / "home"),  # so an open fleet remembers nothing of another run
            "ROS_LOG_DIR": str(self.folder / "ros"),
        }
        self._sweeper = self._shell(_SWEEPER, subprocess.DEVNULL)
        assert self._sweeper.stdin
        self._warden = self._shell(_WARDEN, self._sweeper.stdin.fileno())

    def start(self, name: str, command: Sequence[str]) -> subprocess.Popen[bytes]:
        """Start a process. A name may be used again once its process has ended; its log goes on."""
        if name in self.processes and self.processes[name].poll() is None:
            raise ValueError(f"{name} is still running")
        with self._log_file(name).open("ab") as log:
            output = 2 if self._echo else log.fileno()
            self.processes[name] = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                env=self._environment,
                process_group=self._warden.pid,
            )
        return self.processes[name]

    def kill(self, name: str, how: int = signal.SIGKILL) -> int:
        """Send a signal that ends the process, and return its exit code."""
        self.processes[name].send_signal(how)
        return self.processes[name].wait(60)

    def log(self, name: str) -> str:
        return self._log_file(name).read_text(errors="replace")

    def exited(self) -> dict[str, int]:
        """The exit code of each process that has ended; minus the signal's number if one killed it."""
        return {
            name: code for name, process in self.processes.items() if (code := process.poll()) is not None
        }

    def close(self) -> None:
        try:
            for process in self.processes.values():
                process.terminate()
            deadline = time.monotonic() + _GRACE
            with suppress(subprocess.TimeoutExpired):
                for process in self.processes.values():
                    process.wait(max(deadline - time.monotonic(), 0))
        finally:
            for process in self.processes.values():
                process.kill()
                process.wait()
            for shell in (self._warden, self._sweeper):
                assert shell.stdin
                shell.stdin.close()
                shell.wait()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _log_file(self, name: str) -> Path:
        return self.folder / f"{name.replace('/', '.')}.log"

    def _shell(self, script: str, output: int) -> subprocess.Popen[bytes]:
        return subprocess.Popen(
            ["/bin/sh", "-c", script, str(self.folder)],
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=subprocess.DEVNULL,
            env=self._environment,
            process_group=0,
        )
