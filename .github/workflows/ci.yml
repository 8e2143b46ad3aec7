name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  tox:
    runs-on: ubuntu-latest
    strategy:
      fail-fast: false
      matrix:
        include:
          - {python: "3.11", env: py311-sunpy70}
          - {python: "3.13", env: py313-sunpy8}
          - {python: "3.11", env: lint}
          - {python: "3.11", env: docs}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: sudo apt-get update && sudo apt-get install -y libopenjp2-7
      - run: pip install tox
      - run: tox -e ${{ matrix.env }}
