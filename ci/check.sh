#!/usr/bin/env bash
# All that a change must pass. A test that lacks real rain or a program skips, and says so.
set -euo pipefail
cd "$(dirname "$0")/.."
make lint
if command -v actionlint >/dev/null; then actionlint .github/workflows/*.yml; fi
make docs
make test
