name: release

on:
  push:
    tags: ["v*"]

permissions:
  contents: write

env:
  GH_TOKEN: ${{ github.token }}

jobs:
  android:
    # The runner has rustup, and an NDK at ANDROID_NDK_HOME.
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - run: rustup default stable && rustup update stable
      - run: scripts/build-android
      - run: scripts/package
      - run: gh release create "$GITHUB_REF_NAME" --verify-tag --generate-notes out/*.tar.gz

  # camctl for a container's host, where it feeds virtual cameras. An old system's glibc suits more hosts.
  linux:
    needs: android
    strategy:
      matrix:
        runner: [ubuntu-22.04, ubuntu-22.04-arm]
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v4
      - run: rustup default stable && rustup update stable
      - run: sudo apt-get update && sudo apt-get install -y cmake g++ libclang-dev nasm
      - run: cargo build --release --locked --bin camctl
      - run: |
          cp target/release/camctl "camctl-linux-$(uname -m)"
          gh release upload "$GITHUB_REF_NAME" camctl-linux-*
