name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  tox:
    name: ${{ matrix.env }} on ${{ matrix.os }}
    runs-on: ${{ matrix.os }}-latest
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        include:
          - {os: ubuntu, python: "3.11", env: py311-oldest}
          - {os: ubuntu, python: "3.11", env: py311-sunpy70}
          - {os: ubuntu, python: "3.13", env: py313-sunpy8}
          - {os: macos, python: "3.13", env: py313-sunpy8}
          # Without the OpenJPEG library, the tests of JPEG 2000 are skipped.
          - {os: windows, python: "3.13", env: py313-sunpy8}
          - {os: ubuntu, python: "3.11", env: lint}
          - {os: ubuntu, python: "3.11", env: docs}
          - {os: ubuntu, python: "3.13", env: build}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - if: matrix.os == 'ubuntu'
        run: sudo apt-get update && sudo apt-get install -y libopenjp2-7
      - if: matrix.os == 'macos'
        run: brew install openjpeg
      - run: pip install tox
      - run: tox -e ${{ matrix.env }}
