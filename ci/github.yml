# A template for GitHub Actions, for a checkout of vkimage. In both jobs, install the driver that you test and
# point VK_DRIVER_FILES at its manifest. Make `review` the required check.

name: vkimage
on: [push, pull_request]

jobs:
  shard:
    runs-on: ubuntu-latest
    strategy:
      # Otherwise the first shard to fail cancels the others.
      fail-fast: false
      matrix:
        index: [1, 2, 3, 4]
    steps:
      - uses: actions/checkout@v4
      - run: ci/shard ${{ matrix.index }}/4
      # A shard that was stopped has findings too.
      - if: always()
        uses: actions/upload-artifact@v4
        with:
          name: shard-${{ matrix.index }}
          path: vkimage-shards

  review:
    needs: shard
    # Otherwise a failed shard skips this job, and a skipped job satisfies a required check.
    if: always()
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/download-artifact@v4
        with:
          pattern: shard-*
          merge-multiple: true
          path: vkimage-shards
      - run: ci/review
      - name: Every shard has finished
        if: always() && needs.shard.result != 'success'
        run: exit 1
      - if: always() && hashFiles('vkimage-out/capabilities.md') != ''
        run: cat vkimage-out/capabilities.md >>"$GITHUB_STEP_SUMMARY"
      - if: always()
        uses: actions/upload-artifact@v4
        with:
          name: vkimage-report
          path: vkimage-out
