//! Reads a picture file: upright, opaque, in sRGB, and no larger than a camera may be.

use std::io::{BufRead, Cursor, Read, Seek};
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use image::metadata::Orientation;
use image::{DynamicImage, ImageDecoder, ImageFormat, ImageReader, Limits, RgbImage};
use memchr::memmem;
use moxcms::{ColorProfile, DataColorSpace, Layout, TransformOptions};

use super::SIDES;
use crate::image::{Size, jpeg};

/// Phones reach 200 megapixels.
const MAX_PIXELS: usize = 256_000_000;
/// Of a file that has to be in memory: a JPEG, or anything from a pipe.
const MAX_FILE_BYTES: u64 = 256 << 20;
/// For the kinds that are decoded whole before they are reduced.
const MAX_DECODED_BYTES: u64 = 1 << 30;

pub fn read_all(input: impl Read) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    input.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() as u64 <= MAX_FILE_BYTES, "it exceeds {} MiB", MAX_FILE_BYTES >> 20);
    Ok(bytes)
}

/// Enough of a file to tell whether it is an animation.
pub fn read_start(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)?.take(16 << 20).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// Whether [`decode`] is the one to read a file that starts like this.
pub fn is_known(start: &[u8]) -> bool {
    use ImageFormat::{Bmp, Gif, Jpeg, Png, WebP};
    matches!(image::guess_format(start), Ok(Jpeg | Png | WebP | Gif | Bmp))
}

/// ffmpeg's name for the format, if the file has more than one picture.
pub fn format_of_animation(file: &[u8]) -> Option<&'static str> {
    let has =
        |mark: &[u8], within: usize| memmem::find(&file[..within.min(file.len())], mark).is_some();
    match image::guess_format(file).ok()? {
        // Each frame of a GIF has a graphic control extension.
        ImageFormat::Gif => memmem::find_iter(file, b"\0\x21\xf9\x04")
            .nth(1)
            .or(memmem::find(file, b"NETSCAPE2.0"))
            .map(|_| "gif"),
        ImageFormat::Png => has(b"acTL", memmem::find(file, b"IDAT")?).then_some("apng"),
        ImageFormat::WebP => has(b"ANIM", 4096).then_some("webp_pipe"),
        // A phone appends a depth or gain map as a second JPEG, and says so in an MPF segment.
        ImageFormat::Jpeg if !has(b"MPF\0", 1 << 20) => {
            let follows_an_end = |start: &usize| {
                file[..*start]
                    .iter()
                    .rposition(|&byte| byte != 0)
                    .is_some_and(|last| file[..=last].ends_with(b"\xff\xd9"))
            };
            memmem::find_iter(file, b"\xff\xd8\xff").find(follows_an_end).map(|_| "mjpeg")
        }
        _ => None,
    }
}

pub fn decode(mut input: impl BufRead + Seek) -> Result<RgbImage> {
    let (name, decoded) = match image::guess_format(input.fill_buf()?) {
        Ok(ImageFormat::Jpeg) => ("JPEG", decode_jpeg(&read_all(input)?)),
        Ok(ImageFormat::Png) => ("PNG", decode_png(input)),
        Ok(format @ ImageFormat::WebP) => ("WebP", decode_whole(input, format)),
        Ok(format @ ImageFormat::Gif) => ("GIF", decode_whole(input, format)),
        Ok(format @ ImageFormat::Bmp) => ("BMP", decode_whole(input, format)),
        _ => bail!("it is not a PNG, JPEG, WebP, GIF or BMP"),
    };
    let Decoded { mut picture, orientation, profile } =
        decoded.with_context(|| format!("the {name} is damaged or too large"))?;
    if let Some(Err(error)) = profile.map(|profile| convert_to_srgb(&mut picture, &profile)) {
        eprintln!("note: the picture's colour profile is ignored: {error:#}");
    }
    // Phones store a photo as the sensor saw it, and say in EXIF how to turn it.
    let mut picture = DynamicImage::from(picture);
    picture.apply_orientation(orientation.unwrap_or(Orientation::NoTransforms));
    Ok(picture.into_rgb8())
}

/// A picture as its file stores it, with the orientation and colour profile that are still to be applied.
struct Decoded {
    picture: RgbImage,
    orientation: Option<Orientation>,
    /// An ICC profile.
    profile: Option<Vec<u8>>,
}

/// Applies the picture's colour profile. Phones save Display P3, which looks pale if it is taken for sRGB.
fn convert_to_srgb(picture: &mut RgbImage, profile: &[u8]) -> Result<()> {
    let profile = ColorProfile::new_from_slice(profile)?;
    // Grey and CMYK have become RGB already, and their profiles no longer apply.
    if profile.color_space == DataColorSpace::Rgb {
        let transform = profile.create_transform_8bit(
            Layout::Rgb,
            &ColorProfile::new_srgb(),
            Layout::Rgb,
            TransformOptions::default(),
        )?;
        let original = picture.to_vec();
        transform.transform(&original, picture)?;
    }
    Ok(())
}

fn checked(width: usize, height: usize) -> Result<Size> {
    ensure!(
        width.checked_mul(height).is_some_and(|pixels| (1..=MAX_PIXELS).contains(&pixels)),
        "it is {width}x{height}, and the limit is {} megapixels",
        MAX_PIXELS / 1_000_000
    );
    Ok(Size::new(width, height))
}

fn decode_jpeg(bytes: &[u8]) -> Result<Decoded> {
    let Size { width, height } = jpeg::photo_size(bytes)?;
    let size = checked(width, height)?;
    // The library reduces by eighths as it decodes.
    let eighths = (8 * SIDES.end() / size.width.max(size.height)).clamp(1, 8);
    let (size, rgb) = jpeg::decode_photo(bytes, eighths)?;
    let mut reducer = Reducer::new(size);
    rgb.chunks(3 * size.width).for_each(|row| reducer.add(row, 3));
    let exif = exif::Reader::new().read_from_container(&mut Cursor::new(bytes)).ok();
    let orientation = exif.and_then(|exif| Orientation::from_exif_chunk(exif.buf()));
    Ok(Decoded { picture: reducer.finish()?, orientation, profile: jpeg::icc_profile(bytes) })
}

/// Decodes a PNG row by row, unless it is interlaced.
fn decode_png(mut input: impl BufRead + Seek) -> Result<Decoded> {
    let mut decoder = png::Decoder::new(&mut input);
    decoder.set_transformations(png::Transformations::normalize_to_color8());
    let mut reader = decoder.read_info()?;
    let info = reader.info();
    let mut reducer = Reducer::new(checked(info.width as usize, info.height as usize)?);
    let orientation = info.exif_metadata.as_deref().and_then(Orientation::from_exif_chunk);
    let profile = info.icc_profile.as_deref().map(<[u8]>::to_vec);
    if info.interlaced {
        drop(reader);
        input.rewind()?;
        return decode_whole(input, ImageFormat::Png);
    }
    let channels = reader.output_color_type().0.samples();
    while let Some(row) = reader.next_row()? {
        reducer.add(row.data(), channels);
    }
    Ok(Decoded { picture: reducer.finish()?, orientation, profile })
}

/// Decodes a picture in one piece. Of an animation it takes the first frame.
fn decode_whole(input: impl BufRead + Seek, format: ImageFormat) -> Result<Decoded> {
    let (mut reader, mut limits) = (ImageReader::with_format(input, format), Limits::default());
    limits.max_alloc = Some(MAX_DECODED_BYTES);
    reader.limits(limits.clone());
    let mut decoder = reader.into_decoder()?;
    let (width, height) = decoder.dimensions();
    let size = checked(width as usize, height as usize)?;
    limits.reserve(decoder.total_bytes())?;
    let (orientation, profile) = (decoder.orientation().ok(), decoder.icc_profile().ok().flatten());
    let mut picture = DynamicImage::from_decoder(decoder)?;
    if picture.color().bytes_per_pixel() != picture.color().channel_count() {
        picture = picture.into_rgba8().into();
    }
    let (channels, mut reducer) =
        (usize::from(picture.color().channel_count()), Reducer::new(size));
    picture.as_bytes().chunks(channels * size.width).for_each(|row| reducer.add(row, channels));
    Ok(Decoded { picture: reducer.finish()?, orientation, profile })
}

/// Takes a picture's rows, and keeps the mean of each square that brings it within [`SIDES`].
struct Reducer {
    factor: usize,
    size: Size,
    /// For each square of the current band: red, green, blue and the number of pixels.
    sums: Vec<[u64; 4]>,
    rows: usize,
    reduced: Vec<u8>,
}

impl Reducer {
    fn new(size: Size) -> Self {
        let factor = size.width.max(size.height).div_ceil(*SIDES.end());
        let sums = vec![[0; 4]; size.width.div_ceil(factor)];
        Self { factor, size, sums, rows: 0, reduced: Vec::new() }
    }

    /// Takes the next row. `channels` is 1 or 3, or one more for alpha.
    fn add(&mut self, row: &[u8], channels: usize) {
        for (sum, pixels) in self.sums.iter_mut().zip(row.chunks(self.factor * channels)) {
            for [r, g, b] in pixels.chunks_exact(channels).map(on_white) {
                *sum = [
                    sum[0] + u64::from(r),
                    sum[1] + u64::from(g),
                    sum[2] + u64::from(b),
                    sum[3] + 1,
                ];
            }
        }
        self.rows += 1;
        if self.rows.is_multiple_of(self.factor) || self.rows == self.size.height {
            for [r, g, b, count] in self.sums.iter_mut().map(std::mem::take) {
                self.reduced.extend([r, g, b].map(|sum| ((sum + count / 2) / count.max(1)) as u8));
            }
        }
    }

    fn finish(self) -> Result<RgbImage> {
        let Size { width, height } = self.size.subsampled(Size::new(self.factor, self.factor));
        RgbImage::from_raw(width as u32, height as u32, self.reduced).context("rows are missing")
    }
}

/// Lays a transparent pixel over white, as a QR code with no background is meant to be seen.
fn on_white(pixel: &[u8]) -> [u8; 3] {
    let (colour, alpha) = match *pixel {
        [r, g, b] => return [r, g, b],
        [r, g, b, alpha, ..] => ([r, g, b], alpha),
        [grey, alpha] => ([grey; 3], alpha),
        _ => ([pixel[0]; 3], 255),
    };
    colour.map(|level| 255 - (u16::from(255 - level) * u16::from(alpha) / 255) as u8)
}
