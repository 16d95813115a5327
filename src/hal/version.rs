//! One binary serves two versions of Android's interfaces, and must claim the declared one.

use rsbinder::{BinderResult, StatusCode};

use crate::config::InterfaceVersion;

/// The hash that Android froze for `android.hardware.camera.provider`.
pub fn provider_hash(version: InterfaceVersion) -> &'static str {
    match version {
        InterfaceVersion::V1 => "5904a53ea55472ca9b45b731cb148c65d1090ba5",
        InterfaceVersion::V3 => "261437c3d7d6ad09d5560eee5196a28c0b27106e",
    }
}

/// The hash that Android froze for `android.hardware.camera.device`.
pub fn device_hash(version: InterfaceVersion) -> &'static str {
    match version {
        InterfaceVersion::V1 => "ef5889d8da1473ff5dfc481b9ce32a3f173ea048",
        InterfaceVersion::V3 => "ac7c7f74993871015f73daff1ea0c7f4d4f85ca7",
    }
}

/// Fails as a service would that does not have the method.
pub fn since_3(version: InterfaceVersion) -> BinderResult<()> {
    match version {
        InterfaceVersion::V1 => Err(StatusCode::UnknownTransaction.into()),
        InterfaceVersion::V3 => Ok(()),
    }
}
