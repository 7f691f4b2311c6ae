# A template for GitLab CI, for a checkout of vkimage. Use an image that has Rust and the Vulkan loader, and
# point VK_DRIVER_FILES at the manifest of the driver that an earlier job built.

vkimage:
  stage: test
  parallel: 4
  script:
    - ci/shard "$CI_NODE_INDEX/$CI_NODE_TOTAL"
  artifacts:
    # A shard that was stopped has findings too.
    when: always
    paths: [vkimage-shards]

vkimage-review:
  stage: test
  needs: [vkimage]
  # After a failed shard it reports what was found, and fails.
  when: always
  script:
    - ci/review
  artifacts:
    when: always
    expose_as: vkimage report
    paths: [vkimage-out/report.html, vkimage-out/]
    reports:
      junit: vkimage-out/junit.xml
