"""Starting the emulator."""

import os
import re
import subprocess
import sys
import threading

from ._command import launch
from ._connection import Error
from ._network import Network

_EXIT_SECONDS = 30


def connect(port: int, host: str = "127.0.0.1", token: str | None = None) -> Network:
    """Joins a `bitmote run --control` or `bitmote view` that is already going."""
    return Network(host, port, token)


def start(*sources: str | os.PathLike[str], may_fail: bool = False, **options: object) -> Network:
    """Starts images or a scenario, paused at tick 0 and subscribed to all events.

    Options are those of `bitmote run`, as in `motes=[1, 24]`, `boot_spread="0s"` and `set={"period": 100}`.
    `duration` stands for `--for`. Closing raises `Error` if the run failed, as by an unmet `expect`,
    unless it `may_fail`.
    """
    fixed = ["run", "--control", "0", "--paused", "--quit-with-stdin", "--quiet"]
    process = launch(fixed, options, sources, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL)
    assert process.stdin and process.stderr
    stdin, stderr = process.stdin, process.stderr
    errors: list[str] = []

    def pass_on(line: str) -> None:
        if line.startswith("error"):
            errors.append(line.removeprefix("error: ").strip())
        else:
            sys.stderr.write(line)

    def drain() -> None:
        with stderr:
            for line in stderr:
                pass_on(line)

    reader = threading.Thread(target=drain, daemon=True)

    def finish() -> None:
        stdin.close()
        try:
            process.wait(_EXIT_SECONDS)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
        reader.join()
        # An error that is already on its way tells more.
        if process.returncode not in (0, int(may_fail)) and sys.exception() is None:
            raise Error("\n".join(errors) or f"bitmote ended with status {process.returncode}")

    for line in stderr:
        if found := re.fullmatch(r"control: listening on (\S+):(\d+) with token (\w+)\n", line):
            reader.start()
            network = Network(found[1], int(found[2]), found[3], finish)
            network.subscribe()
            return network
        pass_on(line)
    reader.start()
    finish()
    raise Error("\n".join(errors) or "bitmote ended before it listened")
