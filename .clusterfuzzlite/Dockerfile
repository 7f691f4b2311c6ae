FROM gcr.io/oss-fuzz-base/base-builder-rust
RUN apt-get update && apt-get install --yes --no-install-recommends libvulkan1 mesa-vulkan-drivers patchelf zip
COPY . $SRC/vkimage
WORKDIR $SRC/vkimage
COPY .clusterfuzzlite/build.sh $SRC/
