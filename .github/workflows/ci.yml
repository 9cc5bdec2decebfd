name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          # 3.9 is for Ryu, 3.10 the oldest and 3.14 the newest. The last becomes python3, for the
          # whole suite, which needs libtorrent.
          python-version: |
            3.9
            3.10
            3.14
            3.13
      - name: Allow user namespaces, for the tests that emulate without root
        run: sudo sysctl -w kernel.apparmor_restrict_unprivileged_userns=0
      - name: Lint, types and tests
        # sudo resets PATH, which holds the Pythons.
        run: sudo env "PATH=$PATH" bash .ci/run
