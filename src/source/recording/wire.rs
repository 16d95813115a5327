//! The recording file's protobuf messages, as `docs/recordings.md` specifies them.

use std::collections::HashSet;
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use prost::Message;
use prost::encoding::{DecodeContext, decode_key, skip_field};

use super::board::{self, WireBoard};
use super::{MAX_FRAMES, RecordedFrame, Recording};
use crate::image::{Encoding, Fields, Layout, Matrix, PixelFormat, Range, Size};
use crate::source::{ControlInfo, ControlKind, Description, Identity, Interval, Mode};

/// Field 1 with the text "v4l2-camera", which makes the file recognisable by its first bytes.
pub const MAGIC: &[u8] = b"\x0a\x0bv4l2-camera";
const VERSION: u32 = 2;
const MAX_CAMERA_BYTES: usize = 1 << 20;
/// Each is many times what a camera has, and keeps the work of listing one below a second.
const MAX_MODES: usize = 8192;
const MAX_SIZES: usize = 1024;
const MAX_CONTROLS: usize = 1024;

// The file holds each of these as its index, so they may only grow at the end.
const MATRICES: [Matrix; 3] = [Matrix::Bt601, Matrix::Bt709, Matrix::Bt2020];
const RANGES: [Range; 2] = [Range::Full, Range::Limited];
const FIELDS: [Fields; 4] =
    [Fields::Progressive, Fields::Interleaved, Fields::Sequential, Fields::Single];
const KINDS: [ControlKind; 4] =
    [ControlKind::Integer, ControlKind::Menu, ControlKind::Button, ControlKind::Rect];

/// The version alone, which is read first so that a newer file is not taken for a damaged one.
#[derive(Message)]
struct Versioned {
    #[prost(uint32, tag = "2")]
    version: u32,
}

/// Everything after [`MAGIC`]. The camera stays bytes until its length is checked.
#[derive(Message)]
struct File {
    #[prost(uint32, tag = "2")]
    version: u32,
    #[prost(bytes = "vec", tag = "3")]
    camera: Vec<u8>,
    #[prost(message, optional, tag = "4")]
    mode: Option<WireMode>,
    #[prost(message, repeated, tag = "5")]
    frames: Vec<WireFrame>,
    /// CRC-32 of all bytes before this field, which comes last.
    #[prost(fixed32, optional, tag = "6")]
    checksum: Option<u32>,
}

/// The file's `Camera` message.
#[derive(Message)]
struct WireCamera {
    #[prost(string, tag = "1")]
    card: String,
    #[prost(string, tag = "2")]
    driver: String,
    #[prost(string, tag = "3")]
    bus: String,
    #[prost(string, tag = "4")]
    usb_id: String,
    #[prost(message, repeated, tag = "5")]
    modes: Vec<WireMode>,
    #[prost(message, repeated, tag = "6")]
    controls: Vec<WireControl>,
    #[prost(message, optional, tag = "7")]
    board: Option<WireBoard>,
}

/// The file's `Mode` message.
#[derive(Message)]
struct WireMode {
    #[prost(string, tag = "1")]
    format: String,
    #[prost(uint32, tag = "2")]
    width: u32,
    #[prost(uint32, tag = "3")]
    height: u32,
    #[prost(uint32, tag = "4")]
    interval_numerator: u32,
    #[prost(uint32, tag = "5")]
    interval_denominator: u32,
    #[prost(uint32, tag = "6")]
    square_width: u32,
}

/// The file's `Control` message.
#[derive(Message)]
struct WireControl {
    #[prost(uint32, tag = "1")]
    id: u32,
    #[prost(string, tag = "2")]
    name: String,
    #[prost(uint32, tag = "3")]
    kind: u32,
    #[prost(sint64, tag = "4")]
    min: i64,
    #[prost(sint64, tag = "5")]
    max: i64,
    #[prost(sint64, tag = "6")]
    step: i64,
    #[prost(sint64, tag = "7")]
    default_value: i64,
    #[prost(bool, tag = "8")]
    read_only: bool,
    #[prost(sint64, repeated, tag = "9")]
    menu: Vec<i64>,
}

/// The file's `Frame` message.
#[derive(Message)]
struct WireFrame {
    #[prost(string, tag = "1")]
    format: String,
    #[prost(uint32, tag = "2")]
    width: u32,
    #[prost(uint32, tag = "3")]
    height: u32,
    #[prost(uint32, tag = "4")]
    matrix: u32,
    #[prost(uint32, tag = "5")]
    range: u32,
    #[prost(uint32, tag = "6")]
    fields: u32,
    #[prost(message, optional, tag = "7")]
    first: Option<WireBuffer>,
    #[prost(message, optional, tag = "8")]
    second: Option<WireBuffer>,
    #[prost(message, optional, tag = "9")]
    third: Option<WireBuffer>,
}

/// The file's `Buffer` message.
#[derive(Message)]
struct WireBuffer {
    #[prost(uint32, tag = "1")]
    stride: u32,
    #[prost(bytes = "vec", tag = "2")]
    data: Vec<u8>,
}

fn index_of<T: PartialEq>(table: &[T], value: T) -> u32 {
    table.iter().position(|entry| *entry == value).unwrap_or(0) as u32
}

fn look_up<T: Copy>(table: &[T], index: u32, what: &str) -> Result<T> {
    table
        .get(index as usize)
        .copied()
        .with_context(|| format!("it names an unknown {what}, {index}"))
}

pub fn encode(recording: &Recording) -> Vec<u8> {
    let Description { identity, modes, controls, board, .. } = &recording.description;
    // The oldest version that can hold it, so that older releases replay what they can.
    let mut formats = modes
        .iter()
        .map(|mode| mode.format)
        .chain(recording.frames.iter().map(|frame| frame.layout.format));
    let version = if board.is_some() || formats.any(PixelFormat::is_bayer) { 2 } else { 1 };
    let camera = WireCamera {
        card: identity.card.clone(),
        driver: identity.driver.clone(),
        bus: identity.bus.clone(),
        usb_id: identity.usb.map(|id| id.to_string()).unwrap_or_default(),
        modes: modes.iter().map(encode_mode).collect(),
        controls: controls.iter().map(encode_control).collect(),
        board: board.as_ref().map(board::encode),
    };
    let file = File {
        version,
        camera: camera.encode_to_vec(),
        mode: recording.mode.as_ref().map(encode_mode),
        frames: recording.frames.iter().map(encode_frame).collect(),
        checksum: None,
    };
    let mut bytes = [MAGIC, &file.encode_to_vec()].concat();
    bytes.extend(checksum_field(&bytes));
    bytes
}

fn checksum_field(bytes: &[u8]) -> Vec<u8> {
    File { checksum: Some(crc32fast::hash(bytes)), ..File::default() }.encode_to_vec()
}

pub fn decode(bytes: &[u8]) -> Result<Recording> {
    let Some(body) = bytes.strip_prefix(MAGIC) else { bail!("it is not a camera recording") };
    const DAMAGED: &str = "it is damaged or cut short";
    let version = Versioned::decode(body).context(DAMAGED)?.version;
    ensure!(
        version <= VERSION,
        "it has format version {version}, and this release reads up to {VERSION}"
    );
    let (covered, checksum) = bytes.split_at(bytes.len() - checksum_field(&[]).len());
    ensure!(checksum == checksum_field(covered), "{DAMAGED}: the checksum does not match");
    ensure!(count_fields(body)? <= MAX_FRAMES + 4, "it has more than {MAX_FRAMES} frames");
    let file = File::decode(body).context(DAMAGED)?;
    ensure!(
        file.camera.len() <= MAX_CAMERA_BYTES,
        "its description exceeds {MAX_CAMERA_BYTES} bytes"
    );
    let WireCamera { card, driver, bus, usb_id, modes, controls, board } =
        WireCamera::decode(&*file.camera).context(DAMAGED)?;
    ensure!(!modes.is_empty(), "its camera has no mode");
    let sizes = HashSet::<_>::from_iter(
        modes.iter().map(|mode| (mode.width, mode.height, mode.square_width)),
    );
    for (what, count, limit) in [
        ("modes", modes.len(), MAX_MODES),
        ("sizes", sizes.len(), MAX_SIZES),
        ("controls", controls.len(), MAX_CONTROLS),
    ] {
        ensure!(count <= limit, "its camera has {count} {what}, and the limit is {limit}");
    }
    let board = board.map(board::decode).transpose()?;
    let description = Description {
        notes: board.iter().flat_map(|board| board.describe_plans()).collect(),
        board,
        identity: Identity { card, driver, bus, usb: usb_id.parse().ok(), ..Identity::default() },
        modes: modes.iter().map(decode_mode).collect::<Result<_>>()?,
        controls: controls.into_iter().map(decode_control).collect::<Result<_>>()?,
        ..Description::default()
    };
    let mode = file.mode.as_ref().map(decode_mode).transpose()?;
    Ok(Recording {
        description,
        mode,
        frames: file.frames.into_iter().map(decode_frame).collect::<Result<_>>()?,
    })
}

/// Counts before decoding, since an empty frame takes two bytes in the file and many in memory.
fn count_fields(mut body: &[u8]) -> Result<usize> {
    let mut count = 0;
    while !body.is_empty() {
        let (tag, wire_type) = decode_key(&mut body)?;
        skip_field(wire_type, tag, &mut body, DecodeContext::default())?;
        count += 1;
    }
    Ok(count)
}

fn encode_mode(mode: &Mode) -> WireMode {
    let (interval_numerator, interval_denominator) = mode.interval.fraction();
    let (width, height) = (mode.size.width as u32, mode.size.height as u32);
    WireMode {
        format: mode.format.to_string(),
        width,
        height,
        interval_numerator,
        interval_denominator,
        square_width: mode.shape.map_or(0, |shape| shape.width as u32),
    }
}

fn decode_picture(format: &str, width: u32, height: u32) -> Result<(PixelFormat, Size)> {
    let size = Size::checked(width, height)
        .with_context(|| format!("it names a size of {width}x{height}"))?;
    Ok((format.parse().map_err(anyhow::Error::msg)?, size))
}

fn decode_mode(mode: &WireMode) -> Result<Mode> {
    let (format, size) = decode_picture(&mode.format, mode.width, mode.height)?;
    let interval = Interval::new(mode.interval_numerator, mode.interval_denominator);
    let interval = interval.context("it names an impossible frame rate")?;
    Ok(Mode {
        shape: Size::checked(mode.square_width, mode.height),
        ..Mode::new(format, size, interval)
    })
}

fn encode_control(control: &ControlInfo) -> WireControl {
    let ControlInfo { id, min, max, step, default, read_only, .. } = *control;
    let menu = control.menu.iter().flat_map(|&(index, number)| [index, number]).collect();
    let (name, kind) = (control.name.clone(), index_of(&KINDS, control.kind));
    WireControl { id, name, kind, min, max, step, default_value: default, read_only, menu }
}

fn decode_control(control: WireControl) -> Result<ControlInfo> {
    let WireControl { id, name, kind, min, max, step, default_value, read_only, menu } = control;
    let menu = menu.as_chunks().0.iter().map(|&[index, number]| (index, number)).collect();
    let kind = look_up(&KINDS, kind, "kind of control")?;
    Ok(ControlInfo { id, name, kind, min, max, step, default: default_value, read_only, menu })
}

fn encode_frame(frame: &RecordedFrame) -> WireFrame {
    let Layout { format, size, strides, encoding, fields, .. } = frame.layout;
    let [first, second, third] = [0, 1, 2].map(|i| {
        frame
            .buffers
            .get(i)
            .map(|data| WireBuffer { stride: strides[i] as u32, data: data.clone() })
    });
    WireFrame {
        format: format.to_string(),
        width: size.width as u32,
        height: size.height as u32,
        matrix: index_of(&MATRICES, encoding.matrix),
        range: index_of(&RANGES, encoding.range),
        fields: index_of(&FIELDS, fields),
        first,
        second,
        third,
    }
}

fn decode_frame(frame: WireFrame) -> Result<RecordedFrame> {
    let (format, size) = decode_picture(&frame.format, frame.width, frame.height)?;
    let buffers = [frame.first, frame.second, frame.third];
    let layout = Layout {
        format,
        size,
        strides: buffers
            .each_ref()
            .map(|buffer| buffer.as_ref().map_or(0, |buffer| buffer.stride as usize)),
        encoding: Encoding {
            matrix: look_up(&MATRICES, frame.matrix, "matrix")?,
            range: look_up(&RANGES, frame.range, "range")?,
        },
        fields: look_up(&FIELDS, frame.fields, "field order")?,
        shape: None,
        development: None,
    };
    let buffers = buffers.into_iter().flatten().map(|buffer| buffer.data).collect();
    Ok(RecordedFrame { layout, buffers: Arc::new(buffers) })
}
