name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  study:
    runs-on: ubuntu-latest # comes with Chromium
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: requirements.lock
      - run: bash .ci/run
      # Also after a failure, when the figures and executed notebooks say most.
      - name: Upload the figures that this run made
        if: ${{ !cancelled() }}
        uses: actions/upload-artifact@v4
        with:
          name: figures
          path: figures/scratch/check-*/
      - name: Upload the book
        if: ${{ !cancelled() }}
        uses: actions/upload-artifact@v4
        with:
          name: book
          path: build/book/
