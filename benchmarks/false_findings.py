"""How often `analyze` and `fit` find an effect where there is none, and one that was planted.

python benchmarks/false_findings.py [RECORDINGS_FOR_EACH_ROUTE]
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from somatwin.core.decoding.metrics import accuracy_interval

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "support"))
from drawn_studies import ROUTES, Outcome, outcome

FIRST_SEED = 1000  # the tests use lower ones
CHEAP = {"oddball files": 8}  # so many times as many


def outcomes(route: str, count: int, effect: bool) -> Iterator[Outcome]:
    for seed in range(count):
        with tempfile.TemporaryDirectory() as folder:
            own = FIRST_SEED * (1 + list(ROUTES).index(route)) + seed
            yield outcome(route, own, Path(folder) / "study", effect)


def main(count: int) -> None:
    false = scored = 0
    for route in ROUTES:
        null = list(outcomes(route, count * CHEAP.get(route, 1), effect=False))
        planted = [one for one in outcomes(route, count // 8, effect=True) if not one.confounded]
        clean = [one for one in null if not one.confounded]
        confounded = [one for one in null if one.confounded]
        false += sum(one.above or one.below for one in null)
        scored += sum(not one.refusal for one in null)
        print(
            f"{route}: of {len(clean)} without a confound, {sum(one.above for one in clean)} above "
            f"chance, {sum(one.below for one in clean)} below and "
            f"{sum(bool(one.refusal) for one in clean)} refused; of {len(confounded)} with one, "
            f"{sum(bool(one.refusal) for one in confounded)} refused; "
            f"{sum(one.above for one in planted)} of {len(planted)} planted effects found",
            flush=True,
        )
    low, high = accuracy_interval(false, scored)
    print(f"{false} of {scored} intervals leave out chance (95 % interval {low:.1%} to {high:.1%})")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 16)
