# shellcheck shell=bash
# What the scripts share. Sourcing it sets $root and $cache.

set -euo pipefail
root=$(dirname "$(dirname "$(realpath "${BASH_SOURCE[0]}")")")
cache=${XDG_CACHE_HOME:-$HOME/.cache}/v4l2-camera-provider
export root cache

say() { echo "${0##*/}: $*" >&2; }
die() { say "$@"; exit 1; }

as_root() {
  if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

# Installs those of the named Debian packages that are missing.
need_packages() {
  local package missing=()
  if ! command -v dpkg-query >/dev/null; then
    say "this is not Debian; make sure that you have your system's equivalents of: $*"
    return
  fi
  for package; do
    [[ $(dpkg-query -Wf '${db:Status-Status}' "$package" 2>/dev/null) == installed* ]] || missing+=("$package")
  done
  [ ${#missing[@]} -gt 0 ] || return 0
  say "installing ${missing[*]}"
  as_root apt-get update -qq
  as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends "${missing[@]}" >/dev/null
}

rust_is_recent() {
  local wanted have
  wanted=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' "$root/Cargo.toml")
  have=$(rustc --version 2>/dev/null | cut -d' ' -f2) && printf '%s\n' "$wanted" "$have" | sort -CV
}

# What a build needs: Rust, and the tools that compile libjpeg-turbo and libyuv.
need_build_tools() {
  need_packages ca-certificates cmake g++ libclang-dev make nasm
  # As build.rs does, and also for a build that stops before that has run.
  mkdir -p "$root/target" && touch "$root/target/.find-ignore"
  PATH=$PATH:$HOME/.cargo/bin
  rust_is_recent && return
  # Debian keeps a recent Rust under these names.
  need_packages rustc-web cargo-web
  PATH=/usr/bin:$PATH
  rust_is_recent || die "Rust is older than Cargo.toml's rust-version; get a newer one with rustup"
}

need_debians_rust() { need_packages rustc-web cargo-web rust-web-src rust-web-clippy; }

need_cross_tools() {
  need_debians_rust
  need_packages g++-aarch64-linux-gnu libc6-dev-arm64-cross g++-arm-linux-gnueabihf libc6-dev-armhf-cross
}

# Runs Debian's cargo for an arm target that has no prebuilt standard library here.
# Usage: cross_cargo TARGET COMMAND [ARGUMENT...]
cross_cargo() {
  local headers options=()
  need_cross_tools
  if [[ $1 == aarch64-* ]]; then
    headers=-I/usr/aarch64-linux-gnu/include
  else
    # Android's ABI for both: under Linux's, bindgen misaligns libyuv's vectors.
    headers="--target=armv7a-linux-androideabi -I/usr/arm-linux-gnueabihf/include -D__ARM_PCS_VFP"
    # Only a compiler that allows unstable features tells crates of NEON here, and `wide` then uses one.
    options=(-Zprofile-rustflags --config 'profile.release.package.wide.rustflags=["-Zcrate-attr=feature(arm_target_feature)"]')
  fi
  PATH=/usr/bin:$PATH RUSTC=/usr/bin/rustc RUSTC_BOOTSTRAP=1 CARGO_TARGET_DIR=$root/target/cross \
    BINDGEN_EXTRA_CLANG_ARGS=$headers /usr/bin/cargo "$2" -Zbuild-std "${options[@]}" --locked --target "$1" "${@:3}"
}

# Runs cargo on the workspace in gralloc/. Where the target's libraries are not installed, Debian's
# cargo builds the one that is needed.
# Usage: gralloc_cargo TARGET COMMAND [ARGUMENT...]
gralloc_cargo() {
  local options=(--release --locked --manifest-path "$root/gralloc/Cargo.toml" --target-dir "$root/target/gralloc" --target "$1")
  if [ -d "$(rustc --print target-libdir --target "$1")" ]; then
    cargo "$2" "${options[@]}" "${@:3}"
  else
    need_debians_rust
    PATH=/usr/bin:$PATH RUSTC=/usr/bin/rustc RUSTC_BOOTSTRAP=1 /usr/bin/cargo "$2" -Zbuild-std=core "${options[@]}" "${@:3}"
  fi
}
