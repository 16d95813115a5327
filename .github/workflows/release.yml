name: release

on:
  push:
    tags: ["v*"]

permissions:
  contents: write

env:
  GH_TOKEN: ${{ github.token }}

jobs:
  archives:
    # The runner has rustup, and an NDK at ANDROID_NDK_HOME.
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v6
      - run: rustup default stable && rustup update stable
      - run: scripts/build-android
      - run: scripts/build-host
      - run: scripts/package
      - run: gh release create "$GITHUB_REF_NAME" --verify-tag --generate-notes out/*.tar.gz
      # The host's camctl is in each archive, and also offered alone.
      - run: |
          cp out/x86_64/host/camctl camctl-linux-x86_64
          cp out/arm64-v8a/host/camctl camctl-linux-aarch64
          gh release upload "$GITHUB_REF_NAME" camctl-linux-*
