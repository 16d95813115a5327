//! Decides whether a set of streams can be served, and how.

use super::{Error, Result, Setup, require};
use crate::buffer::{Allocation, Format, Spec, negotiate};

use crate::image::{Encoding, Matrix, Range, Size};
use crate::metadata::pixel_format::IMPLEMENTATION_DEFINED;
use crate::metadata::{Metadata, PIPELINE_DEPTH, tags};

const MAX_PROCESSED_STREAMS: usize = 3;
const MAX_HIGH_SPEED_STREAMS: usize = 2;
const JPEG_BUFFERS: usize = 2;
const BLOB_BYTES: std::ops::RangeInclusive<i32> = 4096..=256 << 20;

const USAGE_PROTECTED: u64 = 0x4000;
const USAGE_VIDEO_ENCODER: u64 = 0x1_0000;

const DATASPACE_UNKNOWN: i32 = 0;
/// Limited range. Mesa samples YUV like this, whether or not it reads the dataspace.
const DATASPACE_BT601_625: i32 = 0x10c2_0000;
/// Unspecified, and what a client of version 1 leaves in the field.
const PLAIN_COLOR_SPACES: [i32; 2] = [-1, 0];

/// Unknown, and JFIF under its current and its legacy number.
const JPEG_DATASPACES: [i32; 3] = [0, 0x08c2_0000, 0x101];

/// cameraserver configures this when an app asks for no stream, whether it is listed or not.
const PLACEHOLDER: Size = Size::new(320, 240);
/// A camera that is reported as concurrent owes these, if it has as many pixels.
const CONCURRENT_SIZES: [Size; 2] = [Size::new(1280, 720), Size::new(1920, 1440)];

/// A stream as the client asks for it, in Android's numbers.
#[derive(Clone, Debug, Default)]
pub struct NewStream {
    pub id: i32,
    pub is_output: bool,
    pub format: i32,
    pub width: i32,
    pub height: i32,
    pub dataspace: i32,
    pub usage: u64,
    pub rotation: i32,
    pub buffer_size: i32,
    pub dynamic_range: i64,
    pub use_case: i64,
    pub color_space: i32,
    pub physical_camera: String,
}

/// A stream configuration as the client sent it, not yet checked.
#[derive(Clone, Debug, Default)]
pub struct NewConfiguration {
    pub streams: Vec<NewStream>,
    pub operation_mode: i32,
    pub parameters: Vec<u8>,
}

/// A stream that has been accepted, with the way its buffers are allocated and written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OutputStream {
    pub id: i32,
    /// Of the picture.
    pub size: Size,
    pub buffers: Spec,
    pub producer_usage: u64,
    pub dataspace: i32,
    pub encoding: Encoding,
    pub max_buffers: usize,
    /// It was accepted although gralloc could not serve it, so its buffers may not even import.
    pub failed_trial: bool,
}

/// A stream configuration that has been accepted.
#[derive(Debug, PartialEq)]
pub struct Configuration {
    pub streams: Vec<OutputStream>,
    pub high_speed: bool,
    parameters: Metadata,
}

impl OutputStream {
    pub fn feeds_encoder(&self) -> bool {
        self.buffers.usage & USAGE_VIDEO_ENCODER != 0 && !self.is_jpeg()
    }

    pub fn is_jpeg(&self) -> bool {
        self.buffers.format == Format::Blob
    }

    fn new(wanted: &NewStream, setup: &Setup, high_speed: bool) -> Result<Self> {
        let NewStream { id, width, height, .. } = *wanted;
        let refuse = |reason: String| Error::IllegalArgument(format!("stream {id}: {reason}"));
        require!(id >= 0, "stream {id}: the id is negative");
        require!(wanted.is_output, "stream {id}: only output streams are supported");
        require!(
            wanted.rotation == 0,
            "stream {id}: rotation {} is not supported",
            wanted.rotation
        );
        require!(
            wanted.use_case == 0,
            "stream {id}: use case {} is not supported",
            wanted.use_case
        );
        require!(
            matches!(wanted.dynamic_range, 0 | 1),
            "stream {id}: only the standard dynamic range is supported"
        );
        require!(
            PLAIN_COLOR_SPACES.contains(&wanted.color_space),
            "stream {id}: colour space {} is not supported",
            wanted.color_space
        );
        require!(wanted.physical_camera.is_empty(), "stream {id}: there are no physical cameras");
        require!(
            wanted.usage & USAGE_PROTECTED == 0,
            "stream {id}: protected buffers cannot be written"
        );

        let outputs = &setup.model.outputs;
        let private = wanted.format == IMPLEMENTATION_DEFINED;
        let is_placeholder = private && [width, height] == PLACEHOLDER.to_i32();
        let unsupported = || refuse(format!("format {:#x} is not supported", wanted.format));
        let format = match private {
            true => setup.config.private_format.format(),
            false => Some(Format::from_android(wanted.format).ok_or_else(unsupported)?),
        };
        if !is_placeholder && outputs.is_depth() != (format == Some(Format::Depth16)) {
            return Err(unsupported());
        }
        let is_jpeg = format == Some(Format::Blob);
        let is_offered = |size: &Size| {
            let owed = CONCURRENT_SIZES.contains(size) && size.area() <= outputs.largest().area();
            let listed = if is_jpeg { outputs.sizes.clone() } else { outputs.video_sizes() };
            is_placeholder || (!outputs.is_depth() && owed) || listed.contains(size)
        };
        let size = (Size::checked(width, height).filter(is_offered)).ok_or_else(|| {
            refuse(format!(
                "the size {width}x{height} is not offered; the largest is {}",
                outputs.largest()
            ))
        })?;

        let batch = outputs
            .high_speed()
            .iter()
            .filter(|(own, _)| *own == size)
            .map(|(_, fps)| *fps as usize / 30)
            .max();
        require!(
            !high_speed || (batch.is_some() && !is_jpeg),
            "stream {id}: {size} is not a high-speed video size"
        );
        let mut buffer_size = size;
        let mut max_buffers =
            usize::from(PIPELINE_DEPTH) * batch.filter(|_| high_speed).unwrap_or(1);
        if is_jpeg {
            require!(
                JPEG_DATASPACES.contains(&wanted.dataspace),
                "stream {id}: dataspace {:#x} is not JPEG's",
                wanted.dataspace
            );
            let advertised = setup.model.characteristics.get(tags::JPEG_MAX_SIZE).unwrap_or(0);
            let bytes = if wanted.buffer_size == 0 { advertised } else { wanted.buffer_size };
            require!(
                BLOB_BYTES.contains(&bytes),
                "stream {id}: a JPEG buffer size of {bytes} is outside {BLOB_BYTES:?}"
            );
            (buffer_size, max_buffers) = (Size::new(bytes as usize, 1), JPEG_BUFFERS);
        }
        let Allocation { format, producer_usage, failure } =
            negotiate(&*setup.importer, format, buffer_size, wanted.usage)
                .map_err(|error| refuse(format!("{error:#}")))?;
        if let Some(failure) = &failure {
            tracing::warn!("stream {id} is accepted, but its photos will fail: {failure}");
        }
        let buffers = Spec { format, size: buffer_size, usage: wanted.usage | producer_usage };
        let failed_trial = failure.is_some();
        let dataspace = match wanted.dataspace {
            DATASPACE_UNKNOWN if private && format.is_yuv() => DATASPACE_BT601_625,
            named => named,
        };
        let encoding = encoding(dataspace);
        Ok(Self {
            id,
            size,
            buffers,
            producer_usage,
            dataspace,
            encoding,
            max_buffers,
            failed_trial,
        })
    }
}

/// A dataspace holds its standard in bits 16 to 21 and its range in bits 27 to 29.
fn encoding(dataspace: i32) -> Encoding {
    let (standard, range) = (dataspace >> 16 & 0x3f, dataspace >> 27 & 7);
    match dataspace {
        // The legacy numbers of BT601_625 and BT601_525, and of BT709.
        0x102 | 0x103 => Encoding::VIDEO,
        0x104 => Encoding { matrix: Matrix::Bt709, range: Range::Limited },
        _ => Encoding {
            matrix: match standard {
                1 => Matrix::Bt709,
                6 | 7 => Matrix::Bt2020,
                _ => Matrix::Bt601,
            },
            range: if range == 2 { Range::Limited } else { Range::Full },
        },
    }
}

impl Configuration {
    pub fn new(wanted: &NewConfiguration, setup: &Setup) -> Result<Self> {
        let (mode, count) = (wanted.operation_mode, wanted.streams.len());
        require!(matches!(mode, 0 | 1), "operation mode {mode} is not supported");
        let high_speed = mode == 1;
        let most = if high_speed { MAX_HIGH_SPEED_STREAMS } else { MAX_PROCESSED_STREAMS + 1 };
        require!(
            (1..=most).contains(&count),
            "{count} streams were asked for; 1 to {most} are possible"
        );
        let parameters = match &wanted.parameters[..] {
            [] => Metadata::default(),
            packet => Metadata::decode(packet)
                .map_err(|error| Error::IllegalArgument(format!("session parameters: {error}")))?,
        };
        let mut streams: Vec<OutputStream> = Vec::new();
        for stream in &wanted.streams {
            require!(
                streams.iter().all(|other| other.id != stream.id),
                "two streams have the id {}",
                stream.id
            );
            streams.push(OutputStream::new(stream, setup, high_speed)?);
        }
        let jpegs = streams.iter().filter(|stream| stream.is_jpeg()).count();
        require!(
            jpegs <= 1 && count - jpegs <= MAX_PROCESSED_STREAMS,
            "at most {MAX_PROCESSED_STREAMS} streams and one JPEG stream are possible"
        );
        let one_size = streams.iter().all(|stream| stream.size == streams[0].size);
        require!(
            one_size || !(high_speed || setup.model.outputs.is_depth()),
            "high-speed and depth streams must share one size"
        );
        Ok(Self { streams, high_speed, parameters })
    }

    /// Judges a configuration that is only asked about. cameraserver then gives every stream the id -1.
    pub fn of_query(mut wanted: NewConfiguration, setup: &Setup) -> Result<Self> {
        (0..).zip(&mut wanted.streams).for_each(|(id, stream)| stream.id = id);
        Self::new(&wanted, setup)
    }

    /// Fails unless requests like the session parameters would be served as they are.
    pub fn check_parameters(&self, setup: &Setup) -> Result<()> {
        let repeating = self.streams.iter().filter(|stream| !stream.is_jpeg());
        let sizes: Vec<_> = repeating.map(|stream| stream.size).collect();
        require!(
            setup.model.supports(&self.parameters, &sizes, self.high_speed),
            "these streams cannot run with the rate, zoom or stabilisation of these session parameters"
        );
        Ok(())
    }

    pub fn stream(&self, id: i32) -> Option<&OutputStream> {
        self.streams.iter().find(|stream| stream.id == id)
    }
}
