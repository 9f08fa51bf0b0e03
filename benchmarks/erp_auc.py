"""Every scorer's AUC on real recordings.

python benchmarks/erp_auc.py DATA_FOLDER
"""

import sys
from pathlib import Path
from statistics import fmean

import somatwin
from somatwin.core.decoding.scorers import SCORERS

RECORDINGS = (
    "p300-flashes/S1.mat",
    "p300-flashes/S3.mat",
    "oddball-csv/*.csv",
    "matrix-speller/*.dat",
)


def main(folder: Path) -> None:
    print(" " * 14, *(f"{pattern:>21}" for pattern in RECORDINGS), "  mean")
    for scorer in SCORERS:
        results = [somatwin.analyze(sorted(folder.glob(p)), decoder=scorer) for p in RECORDINGS]
        aucs = [result.auc for result in results]
        print(f"{scorer:14}", *(f"{auc:21.3f}" for auc in aucs), f" {fmean(aucs):.3f}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
