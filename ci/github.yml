# A template for GitHub Actions, for a checkout of vkimage. In both jobs, install the driver that you test and
# point VK_DRIVER_FILES at its manifest.

name: vkimage
on: [push, pull_request]

jobs:
  shard:
    runs-on: ubuntu-latest
    strategy:
      matrix:
        index: [1, 2, 3, 4]
    steps:
      - uses: actions/checkout@v4
      - run: ci/shard ${{ matrix.index }}/4
      - uses: actions/upload-artifact@v4
        with:
          name: shard-${{ matrix.index }}
          path: vkimage-shards

  review:
    needs: shard
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/download-artifact@v4
        with:
          pattern: shard-*
          merge-multiple: true
          path: vkimage-shards
      - run: ci/review
      - if: always()
        run: cat vkimage-out/capabilities.md >>"$GITHUB_STEP_SUMMARY"
      - if: always()
        uses: actions/upload-artifact@v4
        with:
          name: vkimage-report
          path: vkimage-out
