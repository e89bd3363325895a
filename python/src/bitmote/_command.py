"""Finding the `bitmote` command, and starting it with options."""

import json
import os
import shutil
import subprocess
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib import metadata
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

from ._connection import Error


def launch(
    fixed: Sequence[str],
    options: Mapping[str, object],
    sources: Sequence[str | os.PathLike[str]],
    *,
    stdin: int,
    stdout: int,
) -> subprocess.Popen[str]:
    """Starts the command with its standard error in a pipe."""
    return subprocess.Popen(
        [_executable(), *fixed, *_arguments(options), "--", *sources],
        stdin=stdin,
        stdout=stdout,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        errors="replace",
        # The caller decides what Ctrl-C does, so it must not reach the command.
        start_new_session=True,
    )


def _arguments(options: Mapping[str, object]) -> Iterator[str]:
    for name, value in options.items():
        flag = "--for" if name == "duration" else "--" + name.replace("_", "-")
        if isinstance(value, Mapping):
            yield from (f"{flag}={key}={item}" for key, item in value.items())
        elif isinstance(value, Iterable) and not isinstance(value, str):
            yield from (f"{flag}={item}" for item in value)
        elif value is True:
            yield flag
        elif value is not None and value is not False:
            yield f"{flag}={value}"


def _executable() -> str:
    """That of $BITMOTE, of the PATH, or of the checkout that this package was installed from."""
    for name in [os.environ["BITMOTE"]] if os.environ.get("BITMOTE") else ["bitmote", *_built_in_checkout()]:
        if found := shutil.which(name):
            return found
    raise Error("cannot find the bitmote command: build it with `cargo build --release`, or set BITMOTE to its path")


def _built_in_checkout() -> Iterator[str]:
    packages = [Path(__file__).parents[2]]
    for installed in metadata.distributions(name="bitmote"):
        origin = urlparse(json.loads(installed.read_text("direct_url.json") or "{}").get("url", ""))
        if origin.scheme == "file":
            packages.append(Path(url2pathname(origin.path)))
    for package in packages:
        yield str(package.parent / "target" / "release" / "bitmote")
