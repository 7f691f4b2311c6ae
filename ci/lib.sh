# shellcheck shell=bash
# Functions that the scripts in this folder share. Source it; do not run it.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

# Prints the folder in which ci/setup puts the reference drivers, and ci/with-driver looks for them.
drivers_dir() {
    realpath --canonicalize-missing "${VKIMAGE_DRIVERS:-$ROOT/target/drivers}"
}

say() {
    printf '%s: %s\n' "${0##*/}" "$*" >&2
}

# Exit status 2 means that the job could not be done, as it does for vkimage.
die() {
    say "$@"
    exit 2
}

has_command() {
    command -v "$1" >/dev/null
}

has_package() {
    [[ $(dpkg-query --show --showformat '${db:Status-Status}\n' "$1" 2>/dev/null) =~ (^|$'\n')installed ]]
}

# need_packages PACKAGE...: installs those Debian packages that are missing, or names them and exits.
need_packages() {
    local package missing=() apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=600)
    for package; do
        has_package "$package" || missing+=("$package")
    done
    ((${#missing[@]})) || return 0

    local advice="Install these Debian packages, or your system's equivalents: ${missing[*]}"
    has_command apt-get || die "there is no apt-get here. $advice"
    if ((EUID != 0)); then
        has_command sudo || die "installing needs root, and there is no sudo. $advice"
        apt=(sudo "${apt[@]}")
    fi
    say "installing ${missing[*]}"
    # One unreachable source fails the update although the packages may come from another.
    "${apt[@]}" update >&2 || say "apt-get update failed; trying with the lists at hand"
    "${apt[@]}" install --yes --no-install-recommends "${missing[@]}" >&2 || die "apt-get failed. $advice"
}

# write_file PATH: replaces PATH with standard input in one step, since a loader may be reading it.
write_file() {
    cat >"$1.$$" && mv "$1.$$" "$1"
}

json_string() {
    local text=${1//\\/\\\\}
    printf '"%s"' "${text//\"/\\\"}"
}

# write_driver_manifest PATH LIBRARY: writes the JSON file by which the Vulkan loader finds a driver.
write_driver_manifest() {
    write_file "$1" <<JSON
{"file_format_version": "1.0.0", "ICD": {"library_path": $(json_string "$2"), "api_version": "1.4.0"}}
JSON
}

# without_shim COMMAND...: runs a command that may start rustc, which hangs while drm-shim is preloaded.
without_shim() {
    env -u LD_PRELOAD "$@"
}

# release_program NAME PACKAGE: builds a program and prints its full path. Cargo is given the package vkimage
# too, so that all programs share one build of its library.
release_program() {
    has_command cargo || die "cargo is missing: install Rust"
    without_shim cargo build --release --locked --manifest-path "$ROOT/Cargo.toml" --package vkimage --package "$2" \
        --bin "$1" --message-format json-render-diagnostics | sed -n 's/.*"executable":"\([^"]*\)".*/\1/p' | grep . ||
        die "$1 did not build"
}

# Prints the full path of the vkimage program: $VKIMAGE, or else a release build.
vkimage_program() {
    if [[ ${VKIMAGE:-} ]]; then realpath "$VKIMAGE"; else release_program vkimage vkimage; fi
}

# build_fuzzer TARGET SANITIZER: builds a cargo-fuzz target and prints its path.
build_fuzzer() {
    local cargo=(without_shim cargo) folder=${CARGO_TARGET_DIR:-$ROOT/target}
    [[ $2 == none || $(without_shim rustc --version) == *nightly* ]] || cargo+=(+nightly)
    has_command cargo-fuzz || die "there is no cargo-fuzz; run: cargo install --locked cargo-fuzz"
    "${cargo[@]}" fuzz build -O --no-trace-compares --fuzz-dir "$ROOT/fuzz" --target-dir "$folder" \
        --sanitizer "$2" "$1" >&2 || die "the fuzz target $1 did not build"
    echo "$folder/$(without_shim rustc --print host-tuple)/release/$1"
}

# Sets up the reference drivers and the environment, for ci/test and ci/test-slow.
prepare_tests() {
    # The tests choose their own drivers, and rustc hangs under drm-shim.
    unset LD_PRELOAD
    cd "$ROOT" && ci/setup
    # Only the driver build that snapshots/ was recorded with can fail a test. For any other, the differences are printed.
    export VKIMAGE_GATE=recorded
    unset VKIMAGE VKIMAGE_ROOT VKIMAGE_DEVICE VKIMAGE_TARGET
    use_lean_builds
}

# Neither incremental compilation nor debug information pays in a single build.
use_lean_builds() {
    export CARGO_INCREMENTAL=${CARGO_INCREMENTAL:-0} CARGO_PROFILE_DEV_DEBUG=${CARGO_PROFILE_DEV_DEBUG:-0}
}

# run_tests DRIVER ARGUMENT...: runs `cargo test` on the workspace, with that reference driver.
run_tests() {
    ci/with-driver "$1" cargo test --locked --quiet --workspace --exclude vkimage-fuzz --features self-tests "${@:2}"
}

# run_driver_tests DRIVER...: runs the tests of a driver's own CI, on each of these drivers that is set up.
run_driver_tests() {
    local driver
    for driver in $(ci/with-driver --list | grep -Fx -f <(printf '%s\n' "$@")); do
        say "the driver tests, on $driver"
        run_tests "$driver" --test driver --test snapshot -- --skip ::
    done
}

# debian_source TYPE SUITE: prints an apt source line for SUITE, on the mirror that the machine already uses.
debian_source() {
    local mirror keyring=/usr/share/keyrings/debian-archive-keyring.gpg
    # shellcheck disable=SC2016 # apt expands the field
    mirror=$(apt-get indextargets --no-release-info --format '$(REPO_URI)' "Release: $(debian_release)" | head -n 1)
    [[ $mirror && -f $keyring ]] && echo "$1 [signed-by=$keyring] $mirror $2 main"
}

debian_release() {
    sed -n 's/^VERSION_CODENAME=//p' /etc/os-release
}

# private_apt STATE ARGUMENT...: runs apt-get in the folder STATE, with the sources in STATE/sources.list and as if
# nothing were installed. The machine's own apt never hears of them.
private_apt() {
    local state=$1
    shift
    mkdir -p "$state/lists/partial" "$state/cache/archives/partial" && touch "$state/status" || return
    (cd "$state" && apt-get -qq -o "Dir::Etc::sourcelist=$state/sources.list" -o Dir::Etc::sourceparts=- \
        -o "Dir::State::lists=$state/lists" -o "Dir::State::status=$state/status" -o "Dir::Cache=$state/cache" \
        -o "APT::Sandbox::User=$(id -un)" "$@")
}

# set_up_once FOLDER FUNCTION: has the function fill the folder, unless that has been done. A second caller waits.
set_up_once() {
    [[ ! -e $1/ready ]] || return 0
    mkdir -p "${1%/*}"
    (
        flock 9
        [[ ! -e $1/ready ]] || exit 0
        rm -rf "$1" && mkdir "$1"
        "$2" >&2 9>&-
        touch "$1/ready"
    ) 9>"$1.lock"
}

# extract_packages STATE: unpacks each package that private_apt has fetched into STATE/root.
extract_packages() {
    local archive
    while read -r archive; do
        dpkg --extract "$archive" "$1/root" || return
    done < <(find "$1" -name '*.deb')
}
