//! The files that `camctl feed` shows: PNG and JPEG as a still scene, and Y4M as video.

use std::io::{BufRead, Chain, Cursor, Read};

use anyhow::{Context, Result, anyhow, bail, ensure};

use crate::image::{Chroma, Encoding, Matrix, Picture, Plane, Range, Size};
use crate::virtual_camera::{ColorSpace, Format};

const MAX_STILL_BYTES: u64 = 256 << 20;
const MAX_Y4M_HEADER_BYTES: u64 = 4096;
/// What a virtual camera may have.
const SIDES: std::ops::RangeInclusive<usize> = 16..=4096;

pub enum SceneFile<R: Read> {
    Still { size: Size, rgba: Vec<u8> },
    Video(Video<R>),
}

pub struct Video<R: Read> {
    decoder: y4m::Decoder<Chain<Cursor<Vec<u8>>, R>>,
    size: Size,
    /// `None` for grey.
    subsampling: Option<Size>,
    encoding: Encoding,
    pub fps: f64,
}

impl<R: BufRead> SceneFile<R> {
    /// Tells the kinds apart by their first byte.
    pub fn open(mut input: R) -> Result<Self> {
        let decode = match input.fill_buf()? {
            [] => bail!("it is empty"),
            [b'Y', ..] => return Video::open(input).map(Self::Video),
            [0x89, ..] => decode_png,
            [0xff, ..] => decode_jpeg,
            _ => bail!(
                "it is not a PNG, JPEG or Y4M file; convert it with `ffmpeg -i FILE -pix_fmt yuv420p -f yuv4mpegpipe -`"
            ),
        };
        let mut bytes = Vec::new();
        input.take(MAX_STILL_BYTES).read_to_end(&mut bytes)?;
        decode(&bytes).map(|(size, rgba)| Self::Still { size, rgba })
    }

    pub fn shape(&self) -> (Size, Format, ColorSpace) {
        match self {
            Self::Still { size, .. } => (*size, Format::Rgba, ColorSpace::Bt601Full),
            Self::Video(Video { size, encoding, .. }) => {
                let color_space = match (encoding.matrix, encoding.range) {
                    (Matrix::Bt601, Range::Full) => ColorSpace::Bt601Full,
                    (Matrix::Bt601, _) => ColorSpace::Bt601Limited,
                    (_, Range::Full) => ColorSpace::Bt709Full,
                    _ => ColorSpace::Bt709Limited,
                };
                (size.even(), Format::Yuv420, color_space)
            }
        }
    }
}

fn checked(width: usize, height: usize) -> Result<Size> {
    let (low, high) = SIDES.into_inner();
    ensure!(
        SIDES.contains(&width) && SIDES.contains(&height),
        "it is {width}x{height}, and a camera's sides are {low} to {high} pixels"
    );
    Ok(Size::new(width, height))
}

fn decode_png(bytes: &[u8]) -> Result<(Size, Vec<u8>)> {
    let mut decoder = png::Decoder::new(Cursor::new(bytes));
    decoder.set_transformations(png::Transformations::normalize_to_color8());
    let mut reader = decoder.read_info().context("the PNG is damaged")?;
    let size = checked(reader.info().width as usize, reader.info().height as usize)?;
    let mut samples = vec![0; reader.output_buffer_size().context("the PNG is too large")?];
    let frame = reader.next_frame(&mut samples).context("the PNG is damaged")?;
    ensure!(
        frame.width as usize == size.width && frame.height as usize == size.height,
        "the PNG's first frame is only a part of it"
    );
    let pixels = samples.chunks_exact(frame.color_type.samples()).flat_map(|pixel| {
        let (colour, alpha) = match *pixel {
            [grey] => ([grey; 3], 255),
            [grey, alpha] => ([grey; 3], alpha),
            [r, g, b, ref rest @ ..] => ([r, g, b], rest.first().copied().unwrap_or(255)),
            [] => ([0; 3], 255),
        };
        // On white, as a QR code with a transparent background is meant to be seen.
        let [r, g, b] =
            colour.map(|level| 255 - (u16::from(255 - level) * u16::from(alpha) / 255) as u8);
        [r, g, b, 255]
    });
    Ok((size, pixels.collect()))
}

fn decode_jpeg(bytes: &[u8]) -> Result<(Size, Vec<u8>)> {
    let header = turbojpeg::read_header(bytes).context("the JPEG is damaged")?;
    let size = checked(header.width, header.height)?;
    let image = turbojpeg::decompress(bytes, turbojpeg::PixelFormat::RGBA)
        .context("the JPEG is damaged, or in CMYK")?;
    // Phones store a photo as the sensor saw it, and say in EXIF how to turn it.
    let exif = exif::Reader::new().read_from_container(&mut Cursor::new(bytes)).ok();
    let orientation = exif
        .and_then(|exif| {
            exif.get_field(exif::Tag::Orientation, exif::In::PRIMARY)?.value.get_uint(0)
        })
        .unwrap_or(1);
    let (transposed, mirror_x, mirror_y) = (
        (5..=8).contains(&orientation),
        matches!(orientation, 2 | 3 | 7 | 8),
        matches!(orientation, 3 | 4 | 6 | 7),
    );
    let upright = if transposed { Size::new(size.height, size.width) } else { size };
    let pixels = (0..upright.area()).flat_map(|index| {
        let (x, y) = (index % upright.width, index / upright.width);
        let (x, y) = if transposed { (y, x) } else { (x, y) };
        let (x, y) = (
            if mirror_x { size.width - 1 - x } else { x },
            if mirror_y { size.height - 1 - y } else { y },
        );
        &image.pixels[y * image.pitch + 4 * x..][..4]
    });
    Ok((upright, pixels.copied().collect()))
}

fn y4m_error(error: y4m::Error) -> anyhow::Error {
    match error {
        y4m::Error::EOF => anyhow!("the Y4M data is cut short"),
        y4m::Error::UnknownColorspace => {
            anyhow!("its Y4M pixel format is not supported; give ffmpeg `-pix_fmt yuv420p`")
        }
        y4m::Error::OutOfMemory => {
            anyhow!("its frames are too large; a camera's sides are at most {} pixels", SIDES.end())
        }
        y4m::Error::IoError(error) => error.into(),
        other => anyhow!("the Y4M data is damaged: {other}"),
    }
}

impl<R: BufRead> Video<R> {
    fn open(mut input: R) -> Result<Self> {
        use y4m::Colorspace::{C420, C420jpeg, C420mpeg2, C420paldv, C422, C444, Cmono};
        let limits = y4m::Limits { bytes: 3 * SIDES.end() * SIDES.end() };
        // The decoder multiplies the sides before it checks them.
        let mut header = Vec::new();
        input.by_ref().take(MAX_Y4M_HEADER_BYTES).read_until(b'\n', &mut header)?;
        let is_huge = |word: &str| {
            word.strip_prefix(['W', 'H']).and_then(|side| side.parse::<usize>().ok())
                > Some(*SIDES.end())
        };
        if String::from_utf8_lossy(&header).split([' ', '\n']).any(is_huge) {
            return Err(y4m_error(y4m::Error::OutOfMemory));
        }
        let decoder = y4m::Decoder::new_with_limits(Cursor::new(header).chain(input), limits)
            .map_err(y4m_error)?;
        let size = checked(decoder.get_width(), decoder.get_height())?;
        let subsampling = match decoder.get_colorspace() {
            Cmono => None,
            C420 | C420jpeg | C420mpeg2 | C420paldv => Some(Size::new(2, 2)),
            C422 => Some(Size::new(2, 1)),
            C444 => Some(Size::new(1, 1)),
            _ => return Err(y4m_error(y4m::Error::UnknownColorspace)),
        };
        let has = |parameter: &[u8]| {
            decoder.get_raw_params().split(|&byte| byte == b' ').any(|own| own == parameter)
        };
        // Y4M names no matrix, and ffmpeg converts to BT.601 unless it is told otherwise.
        let encoding = if has(b"XCOLORRANGE=FULL") { Encoding::JFIF } else { Encoding::VIDEO };
        let y4m::Ratio { num, den } = decoder.get_framerate();
        let fps = Some(num as f64 / den as f64)
            .filter(|fps| (0.01..=1000.0).contains(fps))
            .unwrap_or(30.0);
        Ok(Self { decoder, size, subsampling, encoding, fps })
    }

    pub fn use_bt709(&mut self) {
        self.encoding.matrix = Matrix::Bt709;
    }

    /// The next frame as unpadded 4:2:0 of even size; `None` at the end.
    pub fn next_frame(&mut self) -> Result<Option<Vec<u8>>> {
        let frame = match self.decoder.read_frame() {
            Err(y4m::Error::EOF) => return Ok(None),
            frame => frame.map_err(y4m_error)?,
        };
        let luma = Plane::new(frame.get_y_plane(), self.size.width, self.size)?;
        let picture = match self.subsampling {
            None => Picture::grey(luma, self.encoding)?,
            Some(factor) => {
                let size = self.size.subsampled(factor);
                let [cb, cr] = [frame.get_u_plane(), frame.get_v_plane()]
                    .map(|bytes| Plane::new(bytes, size.width, size));
                Picture::from_planes(
                    luma,
                    Chroma::Planar { cb: cb?, cr: cr? },
                    factor,
                    self.encoding,
                )?
            }
        };
        Ok(Some(picture.resampled(Size::new(2, 2))?.planes()?.map(|plane| plane.bytes()).concat()))
    }
}
