name: CI

on: [push, pull_request]

permissions:
  contents: read

jobs:
  wheels:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: |
            3.10
            3.12
      - run: .ci/run

  arm:
    runs-on: ubuntu-24.04
    container: python:3.11-bookworm
    steps:
      - uses: actions/checkout@v4
      - run: .ci/arm
      - run: make test ARGS=test/arm

  ros:
    runs-on: ubuntu-24.04
    strategy:
      fail-fast: false
      matrix:
        distro: [humble, jazzy, kilted]
    container: ros:${{ matrix.distro }}-ros-base
    defaults:
      run:
        shell: bash
    env:
      ROS_AUTOMATIC_DISCOVERY_RANGE: LOCALHOST
    steps:
      - uses: actions/checkout@v4
        with:
          path: src/eddpc_ros
      - name: Give the image what a desktop has
        run: apt-get update && apt-get install -y sudo
      - name: Install as docs/install.md says
        run: |
          source /opt/ros/${{ matrix.distro }}/setup.bash
          sudo apt-get update
          sudo apt-get install -y python3-venv
          rosdep update --rosdistro "$ROS_DISTRO"
          rosdep install --from-paths src --ignore-src -y
          python3 -m venv --system-site-packages .venv
          source .venv/bin/activate
          pip list --format freeze | grep -iE '^(numpy|scipy|matplotlib)==' > .venv/keep.txt
          pip install --constraint .venv/keep.txt cvxpy pymavlink pyulog 'rosbags>=0.11'
          python -m colcon build
          source install/setup.bash
          eddpc --version
      - name: Test
        run: |
          source .venv/bin/activate
          source install/setup.bash
          pip install --constraint .venv/keep.txt daqp 'pytest>=7,<8'
          python -m colcon test --event-handlers console_direct+ --return-code-on-test-failure
