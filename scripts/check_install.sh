#!/usr/bin/env bash
# Install without extras, outside the checkout, from a wheel and from a git URL, and run each.
# Both hold what is committed.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

try() {
    "${PYTHON:-python3}" -m venv "$1"
    "$1/bin/python" -m pip install --quiet --constraint "$root/constraints.txt" "$2"
    "$1/bin/somatwin" run --out "$1-run"
    "$1/bin/somatwin" replay "$1-run" --json >/dev/null
}

git clone --quiet "$root" source
"${PYTHON:-python3}" -m pip wheel --quiet --no-deps --wheel-dir dist ./source
rm -rf source
try from-wheel dist/somatwin-*.whl
try from-git "git+file://$root"

# pytest treats an installed plugin's modules otherwise than an editable one's.
from-wheel/bin/somatwin stress --runs 5 --jobs 1 >/dev/null
from-wheel/bin/python -m pip install --quiet --constraint "$root/constraints.txt" pytest
echo 'def test_it(simulated_rig): assert simulated_rig.run().passed' >test_plugin.py
from-wheel/bin/python -m pytest --quiet -W error test_plugin.py
