name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 40
    # The tests run as root, act as other users and make network namespaces.
    container:
      image: python:3.11-bookworm
      options: --cap-add SYS_ADMIN --cap-add NET_ADMIN --security-opt apparmor=unconfined
    env:
      # The recordings are not in the repository, so the tests that need them skip here. No other test may.
      EEGAUTHD_MAY_SKIP: data
      PIP_CONSTRAINT: requirements-dev.lock
    steps:
      - uses: actions/checkout@v4
      - run: .ci/run
