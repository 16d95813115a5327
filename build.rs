//! Generates the binder stubs from `aidl/`.

use std::error::Error;
use std::fs;

/// Each package with interfaces, and the hash that Android froze for its version 1.
const FROZEN: [(&str, &str); 2] = [
    ("aidl/android/hardware/camera/provider", "5904a53ea55472ca9b45b731cb148c65d1090ba5"),
    ("aidl/android/hardware/camera/device", "ef5889d8da1473ff5dfc481b9ce32a3f173ea048"),
];

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=aidl");
    let mut builder = rsbinder_aidl::Builder::new()
        .include_dir("aidl")
        .source("aidl/android/hardware/camera/common")
        .source("aidl/android/hardware/graphics/allocator")
        .source("aidl/vendor/v4l2/camera/IVirtualCameraService.aidl")
        .version(1)
        .set_async_support(false);
    for (package, hash) in FROZEN {
        let mut files = Vec::new();
        for entry in fs::read_dir(package)? {
            files.push(entry?.path());
        }
        files.sort();
        // The generator stamps one file at a time.
        for file in files {
            builder = builder.source(file).version(1).hash(hash);
        }
    }
    Ok(builder.output("aidl.rs").generate()?)
}
