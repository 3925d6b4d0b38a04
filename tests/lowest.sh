#!/usr/bin/env bash
# Installs the lowest versions that pyproject.toml allows, and runs two studies on them, to their reports.
set -euo pipefail
project=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

uv=$project/.venv/bin/uv
"$uv" venv --quiet --python "$project/.venv/bin/python" venv
"$uv" pip compile --quiet --python venv/bin/python --resolution lowest-direct "$project/pyproject.toml" --output-file lowest.txt
"$uv" pip install --quiet --python venv/bin/python --requirement lowest.txt "$project"
venv/bin/cingulum demo --cores 2 --quiet all
venv/bin/cingulum demo polomac2015 --cores 2 --quiet all --config 'simulate={subjects: 4}'
echo "Both studies ran on the lowest versions."
