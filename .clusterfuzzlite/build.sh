#!/usr/bin/env bash
# Builds the fuzz targets into $OUT, from the root of the repository.
#
# Only $OUT reaches the machine that runs them, so the loader, the driver and the accepted findings
# go into a bundle beside them. DRIVER names the driver's library; the default is lavapipe.
set -euo pipefail
# shellcheck source=ci/lib.sh
source ci/lib.sh

system_library() {
    /sbin/ldconfig --print-cache | awk -v name="$1" '$1 == name && !seen++ { print $NF }' | grep . ||
        die "$1 is not installed"
}

cargo fuzz build -O --debug-assertions
built=${CARGO_TARGET_DIR:-target}/$(rustc --print host-tuple)/release
# The target that needs the validation layer is left out: distributions ship too old a one.
for pair in create_image:create_image parse_cases:cases parse_findings:parse_findings parse_snapshot:parse_snapshot \
    scan_text:scan_text; do
    cp "$built/${pair%:*}" "$OUT"
    zip --quiet --junk-paths "$OUT/${pair%:*}_seed_corpus.zip" "corpus/${pair#*:}"/*
done

bundle=$OUT/bundle
loader=$(system_library libvulkan.so.1)
driver=${DRIVER:-$(system_library libvulkan_lvp.so)}
mkdir -p "$bundle"
cp "$loader" "$bundle"
cp "$driver" "$bundle/driver.so"
# The C library has to be the running machine's own.
ldd "$loader" "$driver" | awk '$2 == "=>" && $1 !~ /^lib(c|m|dl|rt|pthread)\.so/ { print $3 }' |
    sort --unique | xargs --no-run-if-empty cp --target-directory "$bundle"
# shellcheck disable=SC2016 # The dynamic linker expands $ORIGIN.
{
    patchelf --set-rpath '$ORIGIN' "$bundle"/*.so*
    patchelf --force-rpath --set-rpath '$ORIGIN/bundle' "$OUT/create_image"
}
write_driver_manifest "$bundle/driver.json" ./driver.so
cp --recursive snapshots "$bundle"
