//! What particular USB cameras need, so that they work without a configuration.

use crate::source::controls::id;
use crate::source::{Description, Mode, UsbId};

/// A fault of a camera model that we work around.
#[derive(Clone, Copy)]
enum Quirk {
    /// It scales its whole input into every mode, which squeezes the usual 16:9 source in any other shape.
    Squeezes,
    /// Its tall mode is the picture above 16-bit temperatures, which would show as green.
    AppendsTemperatures,
    /// It exposes rightly only at its longest time, and at a half, a quarter and so on of that.
    HalvesExposure,
}

const CAMERAS: &[(u16, &[u16], Quirk)] = &[
    // MacroSilicon's MS2109, which is in most cheap HDMI dongles.
    (0x534d, &[0x2109], Quirk::Squeezes),
    // InfiRay's P2 Pro.
    (0x0bda, &[0x5830], Quirk::AppendsTemperatures),
    // Microsoft's LifeCam Cinema and HD-3000.
    (0x045e, &[0x075d, 0x0779, 0x0810, 0x0812], Quirk::HalvesExposure),
];

/// Corrects a known camera's description. `has_sizes` says that the configuration chooses the camera's sizes.
pub fn apply_quirks(camera: &mut Description, has_sizes: bool) {
    let Some(UsbId { vendor, product }) = camera.identity.usb else { return };
    for (.., quirk) in CAMERAS.iter().filter(|row| row.0 == vendor && row.1.contains(&product)) {
        match quirk {
            Quirk::Squeezes if !has_sizes => {
                keep_modes(camera, "16:9 sizes, as it squeezes its input into the others", |mode| {
                    (mode.size.aspect() * 9.0 / 16.0 - 1.0).abs() < 0.01
                })
            }
            Quirk::AppendsTemperatures if !has_sizes => {
                keep_modes(camera, "landscape sizes, as the others hold raw temperatures", |mode| {
                    mode.size.width > mode.size.height
                })
            }
            Quirk::HalvesExposure => halve_exposures(camera),
            _ => {}
        }
    }
}

fn keep_modes(camera: &mut Description, which: &str, is_good: fn(&Mode) -> bool) {
    if camera.modes.iter().any(is_good) {
        camera.modes.retain(is_good);
        camera.notes.push(format!("it uses only its {which}; `sizes` overrides that"));
    }
}

fn halve_exposures(camera: &mut Description) {
    /// In units of 100 µs.
    const TIMES: [i64; 13] = [5, 10, 20, 39, 78, 156, 312, 625, 1250, 2500, 5000, 10_000, 20_000];
    for info in camera.controls.iter_mut().filter(|info| info.id == id::EXPOSURE) {
        info.menu = TIMES
            .into_iter()
            .filter(|time| (info.min..=info.max).contains(time))
            .map(|time| (time, time))
            .collect();
    }
}
