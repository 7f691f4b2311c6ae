FROM gcr.io/oss-fuzz-base/base-builder-rust
RUN apt-get update && apt-get install --yes --no-install-recommends libvulkan1 mesa-vulkan-drivers patchelf zip
# The image's own nightly is older than our rust-version. Its `compile` script wants the default toolchain's sources.
ENV RUSTUP_TOOLCHAIN=nightly-2026-05-20
RUN rustup toolchain install $RUSTUP_TOOLCHAIN --profile minimal --component rust-src && \
    rustup default $RUSTUP_TOOLCHAIN
COPY . $SRC/vkimage
WORKDIR $SRC/vkimage
COPY .clusterfuzzlite/build.sh $SRC/
