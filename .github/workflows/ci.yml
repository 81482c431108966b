name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    # .ci/run installs Debian's packages, as root. Some of them, such as Chromium's headless shell, are not in Ubuntu.
    container:
      image: python:3.11-bookworm
      # The tests kill processes, and something must reap those that are orphaned.
      options: --init
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - run: bash .ci/run
