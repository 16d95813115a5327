//! Generates the binder stubs from `aidl/`, and hides the build folder from Soong.

use std::error::Error;
use std::path::{Path, PathBuf};
use std::{env, fs};

/// Each package with interfaces, and the version and hash that its binders report unless a service
/// overrides them. Android's files also hold what later versions append.
const FROZEN: [(&str, i32, &str); 3] = [
    ("aidl/android/hardware/camera/provider", 1, "5904a53ea55472ca9b45b731cb148c65d1090ba5"),
    ("aidl/android/hardware/camera/device", 1, "ef5889d8da1473ff5dfc481b9ce32a3f173ea048"),
    ("aidl/vendor/v4l2/camera", 3, "4590e06c5f4d279d0dec8d9f57c9f6a86645d20b"),
];

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=aidl");
    hide_from_soong()?;
    let mut builder = rsbinder_aidl::Builder::new()
        .include_dir("aidl")
        .source("aidl/android/hardware/camera/common")
        .source("aidl/android/hardware/graphics/allocator")
        .set_async_support(false);
    for (package, version, hash) in FROZEN {
        let mut files = Vec::new();
        for entry in fs::read_dir(package)? {
            files.push(entry?.path());
        }
        files.sort();
        // The generator stamps one file at a time.
        for file in files {
            builder = builder.source(file).version(version).hash(hash);
        }
    }
    Ok(builder.output("aidl.rs").generate()?)
}

/// yuv-sys copies libyuv's `Android.bp` into the build folder, where it would stop an AOSP build
/// with "libyuv already defined". Soong skips a folder that holds this file.
fn hide_from_soong() -> Result<(), Box<dyn Error>> {
    let out = PathBuf::from(env::var_os("OUT_DIR").ok_or("OUT_DIR is not set")?);
    let usual = Path::new(env!("CARGO_MANIFEST_DIR")).join("target");
    // Elsewhere, only the profile's own folder is certain to be cargo's.
    let folder = if out.starts_with(&usual) { Some(&*usual) } else { out.ancestors().nth(3) };
    Ok(folder.map_or(Ok(()), |folder| fs::write(folder.join(".find-ignore"), ""))?)
}
