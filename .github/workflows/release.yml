name: Release
on:
  push:
    tags: ["v*"]
  workflow_dispatch:

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-22.04, windows-latest, macos-15]
    runs-on: ${{ matrix.os }}
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - if: runner.os == 'Linux'
        run: |
          sudo apt-get update
          sudo apt-get install -y debootstrap debian-archive-keyring libgl1 libegl1 libxkbcommon0
      - if: runner.os == 'Windows'
        run: |
          choco install nsis
          echo "C:\Program Files (x86)\NSIS" >> "$GITHUB_PATH"
      - run: packaging/build
      - name: Self-test the installed .deb
        if: runner.os == 'Linux'
        run: sudo packaging/linux/check-deb
      - name: Self-test the installed Windows program
        if: runner.os == 'Windows'
        shell: pwsh
        run: |
          Start-Process (Get-Item dist/*-setup.exe) -ArgumentList /S -Wait
          & "$env:LOCALAPPDATA\Programs\Rankmend\rankmend.exe" selftest
          exit $LASTEXITCODE
      - name: Self-test the mounted disk image
        if: runner.os == 'macOS'
        run: |
          hdiutil attach dist/*.dmg -mountpoint "$RUNNER_TEMP/image"
          "$RUNNER_TEMP/image/Rankmend.app/Contents/MacOS/rankmend" selftest
      - uses: actions/upload-artifact@v4
        with:
          name: rankmend-${{ runner.os }}
          path: dist/*
