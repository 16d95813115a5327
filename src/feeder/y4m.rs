//! Reads Y4M video.

use std::io::{BufRead, Chain, Cursor, Read};

use anyhow::{Result, anyhow, ensure};

use super::SIDES;
use crate::image::{Chroma, Encoding, Fields, Layout, Matrix, Picture, PixelFormat, Plane, Size};

const MAX_Y4M_HEADER_BYTES: u64 = 4096;

/// A Y4M stream whose header has been read.
pub struct Y4m<R: Read> {
    decoder: y4m::Decoder<Chain<Cursor<Vec<u8>>, R>>,
    size: Size,
    /// `None` for grey.
    subsampling: Option<Size>,
    encoding: Encoding,
    fields: Fields,
    /// Its size in square pixels, if its own are not square.
    shape: Option<Size>,
    pub fps: f64,
}

fn checked(width: usize, height: usize) -> Result<Size> {
    let (low, high) = SIDES.into_inner();
    ensure!(
        SIDES.contains(&width) && SIDES.contains(&height),
        "it is {width}x{height}, and a camera's sides are {low} to {high} pixels"
    );
    Ok(Size::new(width, height))
}

/// The size at which a frame of oblong pixels is meant to be seen. `None` for square pixels, and for an unknown
/// or absurd `aspect`.
fn in_square_pixels(size: Size, aspect: y4m::Ratio) -> Option<Size> {
    let aspect = Some(aspect.num as f64 / aspect.den as f64)
        .filter(|own| (0.1..=10.0).contains(own) && *own != 1.0)?;
    let (least, most) = SIDES.into_inner();
    let fitting = (most as f64 / (size.width as f64 * aspect)).min(1.0);
    let side = |length: f64| ((length * fitting).round() as usize).clamp(least, most);
    Some(Size::new(side(size.width as f64 * aspect), side(size.height as f64)).even())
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

impl<R: BufRead> Y4m<R> {
    /// Reads the header. `matrix` is the one to assume, as Y4M names none.
    pub fn open(mut input: R, matrix: Matrix) -> Result<Self> {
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

        let encoding = if has(b"XCOLORRANGE=FULL") { Encoding::JFIF } else { Encoding::VIDEO };
        let encoding = Encoding { matrix, ..encoding };
        let y4m::Ratio { num, den } = decoder.get_framerate();
        let fps = Some(num as f64 / den as f64)
            .filter(|fps| (0.01..=1000.0).contains(fps))
            .unwrap_or(30.0);
        let is_interlaced = has(b"It") || has(b"Ib") || has(b"Im");
        let fields = if is_interlaced { Fields::Interleaved } else { Fields::Progressive };
        let shape = in_square_pixels(size, decoder.get_pixel_aspect());
        Ok(Self { decoder, size, subsampling, encoding, fields, shape, fps })
    }

    /// The layout of the frames that [`Self::next_frame`] gives.
    pub fn layout(&self) -> Layout {
        let Self { encoding, fields, shape, .. } = *self;
        Layout { encoding, fields, shape, ..Layout::tight(PixelFormat::YU12, self.size.even()) }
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
