"""The runs that a sweep has finished, kept on disk so that it can go on after an interruption."""

import hashlib
import json
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path

from somatwin.core.errors import InputError
from somatwin.drivers.atomic import check_writable, sync, write_atomically
from somatwin.drivers.run_folder.writer import claim_folder, writing_to
from somatwin.studies.sweeps.grid import GridCell
from somatwin.studies.sweeps.runs import SweepRun

FORMAT_VERSION = 1


class Journal:
    """Opens a new folder, or one that holds the very same sweep."""

    def __init__(self, folder: Path, cells: Sequence[GridCell], seeds: range) -> None:
        self._folder, self._path = folder, folder / "runs.jsonl"
        scenarios = "".join(cell.scenario.to_yaml() for cell in cells if cell.scenario)
        plan = {
            "format_version": FORMAT_VERSION,
            "somatwin": version("somatwin"),
            "seeds": {"first": seeds.start, "count": len(seeds)},
            "cells": [cell.settings for cell in cells],
            "scenarios_sha256": hashlib.sha256(scenarios.encode()).hexdigest(),
        }
        plan_path, plan_json = folder / "sweep.json", json.dumps(plan, indent=2) + "\n"
        if not plan_path.is_file():
            claim_folder(folder)
            with writing_to(folder):
                write_atomically(plan_path, plan_json)
        elif plan_path.read_bytes() != plan_json.encode():
            raise InputError(
                f"{folder}: it holds a sweep with other settings, people or somatwin version, and "
                "results are never overwritten. Repeat that sweep's command to resume it, or give "
                "--out a new folder."
            )
        check_writable(folder)
        with writing_to(folder):
            self._path.touch()
            sync(folder)

    def finished(self) -> list[SweepRun]:
        """Runs that failed are left out, and so are tried again."""
        lines = self._path.read_bytes().splitlines()
        runs = []
        for line in lines:
            with suppress(ValueError, TypeError):  # a line that a crash cut short
                runs.append(SweepRun(**json.loads(line)))
        return [run for run in runs if not run.error]

    def add(self, run: SweepRun) -> None:
        with writing_to(self._folder), self._path.open("ab+") as file:
            if file.tell():
                file.seek(-1, 2)
                file.write(b"" if file.read(1) == b"\n" else b"\n")
            file.write(json.dumps(asdict(run)).encode() + b"\n")
            file.flush()
            os.fsync(file.fileno())
