name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  linux:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    container:
      image: node:20-bookworm
      # The tests mount small disks, and Swift runs in a root of its own.
      options: --privileged
    steps:
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory "$PWD"
      - run: .ci/run

  # Only this job compiles the code that uses Apple's frameworks. Of that, it runs only the calls to CryptoKit.
  apple:
    runs-on: macos-26
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - name: Build the package for macOS, and the example with main-actor isolation as the default
        run: |
          swift build --target PassKeyValueApple -Xswiftc -warnings-as-errors
          swift build --package-path swift/Example -Xswiftc -warnings-as-errors
      - name: Run the vault's cases and test vectors on CryptoKit
        run: swift test --filter VaultCaseTests
      - name: Build both for iOS
        run: >-
          swift build --package-path swift/Example -Xswiftc -warnings-as-errors
          --triple arm64-apple-ios17.0-simulator --sdk "$(xcrun --sdk iphonesimulator --show-sdk-path)"
