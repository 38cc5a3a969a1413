#!/usr/bin/env bash
# Install a wheel, and the committed repository by its git URL, and run the main job outside the checkout with each.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cp -r "$root/examples" "$scratch"
cd "$scratch"

"${PYTHON:-python3}" -m venv env
env/bin/python -m pip wheel --quiet --no-deps --wheel-dir dist "$root"
for source in dist/flowstore-*.whl "git+file://$root"; do
  env/bin/python -m pip install --quiet --no-compile "$source"
  env/bin/flowstore solve examples/home/system.yaml --report report.html --output tables
  test -s report.html
  test -s tables/flows.csv
  env/bin/python -c "import importlib.resources as r; assert (r.files('flowstore') / 'py.typed').is_file()"
  env/bin/python -m pip uninstall --quiet --yes flowstore
  rm -r report.html tables
done
