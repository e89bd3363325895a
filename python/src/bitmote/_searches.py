"""Race searches, sweeps and optimisation, which run the command and give its results as values."""

import atexit
import csv
import json
import math
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from ._command import launch
from ._connection import Error
from ._network import Network
from ._pictures import as_image
from ._process import start
from ._tables import Table, escape

_MOST_PLOTS = 6


@dataclass(frozen=True)
class Race:
    check: str | None
    mote: int | None
    summary: str
    evidence: str | None
    chance: float | None
    replay: Path
    passing: Path | None
    """The scenario of the nearest run that passes."""

    @classmethod
    def from_json(cls, fields: Mapping[str, Any]) -> Self:
        replay, passing = Path(fields["replay"]), fields["passing"] and Path(fields["passing"])
        return cls(
            fields["check"], fields["mote"], fields["summary"], fields["evidence"], fields["chance"], replay, passing
        )

    def start(self, **options: Any) -> Network:
        """Starts its replay. `run` then stops at the failure, and closing does not raise it again."""
        return start(self.replay, may_fail=True, **options)


@dataclass(frozen=True)
class RaceSearch:
    races: Table[Race]
    notes: Table[Mapping[str, Any]]
    """What was seen, but did no harm."""
    trials: int
    report: Path
    fields: Mapping[str, Any] = field(repr=False)
    """All that `--json` prints."""

    def _repr_html_(self) -> str:
        heading = f"<p>{len(self.races)} race(s) and {len(self.notes)} note(s) in {self.trials} trials.</p>"
        return heading + "".join(table._repr_html_() for table in (self.races, self.notes) if table)


@dataclass(frozen=True)
class Sweep:
    runs: Table[dict[str, Any]]
    """The rows of `results.csv`."""
    points: Table[dict[str, Any]]
    """The rows of `summary.csv`."""
    best: Mapping[str, Any] | None
    """The values that `optimize` found best."""
    folder: Path
    fields: Mapping[str, Any] = field(repr=False)
    """All that `--json` prints."""

    def _repr_html_(self) -> str:
        plots = sorted((self.folder / "plots").glob("*.svg"))[:_MOST_PLOTS]
        best = "" if self.best is None else f"<p>Best: <code>{escape(str(self.best))}</code></p>"
        return best + "".join(as_image(plot.read_text(encoding="utf-8")) for plot in plots) + self.points._repr_html_()


def races(*sources: str | os.PathLike[str], out: str | os.PathLike[str] | None = None, **options: object) -> RaceSearch:
    """Runs `bitmote races`, with options as for `start`. Without `out`, its files last as long as this process."""
    result = _run("races", sources, _folder(out), options)
    found = Table(map(Race.from_json, result["races"]))
    return RaceSearch(found, Table(result["notes"]), result["trials"], Path(result["report"]), result)


def sweep(*sources: str | os.PathLike[str], out: str | os.PathLike[str] | None = None, **options: object) -> Sweep:
    """Runs `bitmote sweep`, as in `vary={"period": [100, 200]}, runs=5, measure="0:count"`."""
    return _sweep("sweep", sources, _folder(out), options)


def optimize(*sources: str | os.PathLike[str], out: str | os.PathLike[str] | None = None, **options: object) -> Sweep:
    """Runs `bitmote optimize`, which also needs a `cost`."""
    return _sweep("optimize", sources, _folder(out), options)


def _sweep(
    command: str, sources: Sequence[str | os.PathLike[str]], folder: Path, options: Mapping[str, object]
) -> Sweep:
    if isinstance(vary := options.get("vary"), Mapping):
        options = {**options, "vary": {name: _axis(values) for name, values in vary.items()}}
    result = _run(command, sources, folder, options)
    return Sweep(_rows(folder / "results.csv"), _rows(folder / "summary.csv"), result.get("best"), folder, result)


def _axis(values: object) -> str:
    if isinstance(values, str) or not isinstance(values, Iterable):
        return str(values)
    texts = [str(value) for value in values]
    return (";" if any("," in text for text in texts) else ",").join(texts)


def _folder(out: str | os.PathLike[str] | None) -> Path:
    if out is None:
        out = tempfile.mkdtemp(prefix="bitmote-")
        atexit.register(shutil.rmtree, out, ignore_errors=True)
    return Path(out).absolute()


def _run(
    command: str, sources: Sequence[str | os.PathLike[str]], folder: Path, options: Mapping[str, object]
) -> dict[str, Any]:
    """Status 1 is a result too: a race was found, or a run failed."""
    fixed = [command, "--json", f"--out={folder}"]
    with launch(fixed, options, sources, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as process:
        try:
            output, messages = process.communicate()
        except KeyboardInterrupt:
            # One signal lets it store its finished runs, and cancel any Slurm jobs.
            process.send_signal(signal.SIGINT)
            process.communicate()
            raise
    if process.returncode not in (0, 1) or not output:
        cause = messages.partition("error: ")[2] or messages
        raise Error(cause.strip() or f"bitmote ended with status {process.returncode}")
    sys.stderr.writelines(line for line in messages.splitlines(keepends=True) if line.startswith("warning"))
    return dict(json.loads(output))


def _rows(path: Path) -> Table[dict[str, Any]]:
    with path.open(newline="", encoding="utf-8") as file:
        return Table({name: _cell(text) for name, text in row.items()} for row in csv.DictReader(file))


def _cell(text: str) -> int | float | str:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text or math.nan
