# A template for GitHub Actions, which builds the release archives for each tag and attaches them to a draft release.

name: release
on:
  push:
    tags: ["v*"]

permissions:
  contents: write

jobs:
  archives:
    # The Linux programs need a C library at least as new as the one that they were built with.
    runs-on: ubuntu-22.04
    steps:
      - uses: actions/checkout@v4
      - run: ci/release
      - run: gh release create "$GITHUB_REF_NAME" --draft --title "$GITHUB_REF_NAME" --notes '' vkimage-out/release/*
        env:
          GH_TOKEN: ${{ github.token }}
