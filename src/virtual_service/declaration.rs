//! Checks what an owner declares.

use crate::aidl::{ColorSpace, Format, LensFacing, SupportedStream, VirtualCameraConfiguration};
use crate::config::{CameraConfig, Facing};
use crate::image::{Encoding, Matrix, PixelFormat, Range, Size};
use crate::session::{Error, Result, require};
use crate::source::{Description, Identity, Interval, Mode};

const MAX_STREAMS: usize = 32;
const SIDES: std::ops::RangeInclusive<i32> = 16..=4096;
const MAX_FPS: i32 = 60;
const MAX_NAME_BYTES: usize = 64;

pub fn check(
    declared: &VirtualCameraConfiguration,
    uid: u32,
    default_facing: Facing,
) -> Result<(Description, CameraConfig, Encoding)> {
    let VirtualCameraConfiguration { name, streams, .. } = declared;
    let unknown =
        |what: &str, value: i32| Error::IllegalArgument(format!("{what} {value} is unknown"));
    require!(
        name.len() <= MAX_NAME_BYTES && !name.contains(char::is_control),
        "a name has at most {MAX_NAME_BYTES} printable bytes"
    );
    require!(
        (1..=MAX_STREAMS).contains(&streams.len()),
        "a camera declares 1 to {MAX_STREAMS} streams, not {}",
        streams.len()
    );
    let facing = match declared.lensFacing {
        LensFacing::FRONT => Facing::Front,
        LensFacing::BACK => Facing::Back,
        LensFacing::EXTERNAL if declared.lensFacingIsNamed => Facing::External,
        LensFacing::EXTERNAL => default_facing,
        other => return Err(unknown("lens facing", other.0)),
    };
    let encoding = match declared.colorSpace {
        ColorSpace::BT601_FULL => Encoding::JFIF,
        ColorSpace::BT601_LIMITED => Encoding::VIDEO,
        ColorSpace::BT709_FULL => Encoding { matrix: Matrix::Bt709, range: Range::Full },
        ColorSpace::BT709_LIMITED => Encoding { matrix: Matrix::Bt709, range: Range::Limited },
        other => return Err(unknown("colour space", other.0)),
    };
    let orientation =
        i64::from(declared.sensorOrientation).try_into().map_err(Error::IllegalArgument)?;
    let modes = streams.iter().map(modes).collect::<Result<Vec<_>>>()?.concat();
    let card = if name.is_empty() { "Virtual camera".to_owned() } else { name.clone() };
    let identity = Identity {
        card,
        driver: "virtual".into(),
        bus: format!("uid {uid}"),
        ..Identity::default()
    };
    let description = Description { identity, modes, has_producer: true, ..Description::default() };
    Ok((
        description,
        CameraConfig {
            facing: Some(facing),
            orientation: Some(orientation),
            ..CameraConfig::default()
        },
        encoding,
    ))
}

/// The modes of a declared camera. The lower rates are modes too, so that the owner is not asked for frames
/// that would be dropped.
fn modes(stream: &SupportedStream) -> Result<Vec<Mode>> {
    let SupportedStream { width, height, format, maxFps: max_fps } = *stream;
    require!(
        SIDES.contains(&width) && SIDES.contains(&height),
        "the size {width}x{height} has a side outside {SIDES:?}"
    );
    require!(
        (1..=MAX_FPS).contains(&max_fps),
        "a rate of {max_fps} fps is not between 1 and {MAX_FPS}"
    );
    require!(
        matches!(format, Format::YUV_420 | Format::RGBA_8888),
        "format {:#x} is unknown",
        format.0
    );
    let format = if format == Format::YUV_420 { PixelFormat::YU12 } else { PixelFormat::RGBA };
    let rates = [15, 24, 30].into_iter().filter(|&fps| fps < max_fps).chain([max_fps]);
    Ok(rates
        .map(|fps| {
            Mode::new(
                format,
                Size::new(width as usize, height as usize),
                Interval::from_fps(fps.into()),
            )
        })
        .collect())
}
