name: Test and build

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

defaults:
  run:
    shell: bash

env:
  SOLESCOPE_TEST_WITHOUT_RECORDINGS: "1" # they are other people's, and not in the repository

jobs:
  test-linux:
    runs-on: ubuntu-24.04
    container: python:3.11-bookworm
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v6
      - run: git config --global --add safe.directory '*'
      - run: bash .ci/run

  test:
    strategy:
      fail-fast: false
      matrix:
        os: [windows-2025, macos-15]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - if: runner.os == 'Windows'
        run: choco install nsis --no-progress --yes
      - run: python tools/dev.py test

  # Debian 12 is the oldest system that the Linux build is meant to run on.
  build-linux:
    runs-on: ubuntu-24.04
    container: python:3.11-bookworm
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v6
      - run: python tools/dev.py installer
      - uses: actions/upload-artifact@v6
        with:
          name: linux
          path: |
            dist/*.deb
            dist/*.tar.*
          if-no-files-found: error

  install-linux:
    needs: build-linux
    runs-on: ubuntu-24.04
    container: debian:12 # it has no Python
    timeout-minutes: 15
    steps:
      - uses: actions/download-artifact@v7
        with:
          name: linux
      - run: apt-get update && apt-get install -y --no-install-recommends ./*.deb
      - run: solescope self-test

  build-windows:
    runs-on: windows-2025
    timeout-minutes: 45
    defaults:
      run:
        shell: pwsh
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: choco install nsis --no-progress --yes
      - run: python -m pip install -c constraints.txt -e ".[installer]"
      - run: python tools/build_installer.py
      - name: Install, upgrade, self-test and uninstall
        run: |
          function Run($file) {
            $status = (Start-Process $file /S -Wait -PassThru).ExitCode
            if ($status) { throw "$file ended with $status" }
          }
          $program = "$env:LOCALAPPDATA\Programs\Solescope"
          $record = New-Item -Force "$env:LOCALAPPDATA\solescope\demo.txt"
          $setup = (Get-Item dist\*-setup.exe).FullName
          Run $setup
          Run $setup
          & "$program\solescope.exe" self-test
          if ($LASTEXITCODE) { throw "The self-test failed" }
          Run "$program\uninstall.exe"
          if (Test-Path $program) { throw "The uninstaller left files behind" }
          if (-not (Test-Path $record)) { throw "The uninstaller removed the user's data" }
      - uses: actions/upload-artifact@v6
        with:
          name: windows
          path: dist/*-setup.exe
          if-no-files-found: error

  build-macos:
    strategy:
      fail-fast: false
      matrix:
        os: [macos-15, macos-15-intel]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    env:
      SIGNING: ${{ secrets.APPLE_CERTIFICATE != '' && startsWith(github.ref, 'refs/tags/') }}
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: python -m pip install -c constraints.txt -e ".[installer]"
      - name: Prepare to sign and notarise
        if: env.SIGNING == 'true'
        env:
          CERTIFICATE: ${{ secrets.APPLE_CERTIFICATE }} # a .p12 file, in Base64
          CERTIFICATE_PASSWORD: ${{ secrets.APPLE_CERTIFICATE_PASSWORD }}
          APPLE_ID: ${{ secrets.APPLE_ID }}
          TEAM_ID: ${{ secrets.APPLE_TEAM_ID }}
          APP_PASSWORD: ${{ secrets.APPLE_APP_PASSWORD }}
        run: |
          keychain="$RUNNER_TEMP/signing.keychain-db"
          password=$(openssl rand -hex 16)
          security create-keychain -p "$password" "$keychain"
          security set-keychain-settings -t 7200 "$keychain"
          security unlock-keychain -p "$password" "$keychain"
          security list-keychains -d user -s "$keychain"
          base64 --decode <<< "$CERTIFICATE" > "$RUNNER_TEMP/signing.p12"
          security import "$RUNNER_TEMP/signing.p12" -k "$keychain" -P "$CERTIFICATE_PASSWORD" \
            -T /usr/bin/codesign
          security set-key-partition-list -S apple-tool:,apple: -k "$password" "$keychain" > /dev/null
          xcrun notarytool store-credentials solescope --keychain "$keychain" \
            --apple-id "$APPLE_ID" --team-id "$TEAM_ID" --password "$APP_PASSWORD"
          {
            echo "SOLESCOPE_SIGN_IDENTITY=Developer ID Application"
            echo "SOLESCOPE_NOTARY_PROFILE=solescope"
            echo "SOLESCOPE_NOTARY_KEYCHAIN=$keychain"
          } >> "$GITHUB_ENV"
      - run: python tools/build_installer.py
      - name: Self-test from the disk image
        run: |
          hdiutil attach dist/*.dmg -readonly -nobrowse -mountpoint "$RUNNER_TEMP/image"
          app="$RUNNER_TEMP/image/Solescope.app"
          plutil -extract NSBluetoothAlwaysUsageDescription raw "$app/Contents/Info.plist"
          "$app/Contents/MacOS/solescope" self-test
      - uses: actions/upload-artifact@v6
        with:
          name: ${{ matrix.os }}
          path: dist/*.dmg
          if-no-files-found: error
