//! Calls into libjpeg-turbo. The `turbojpeg` crate's own API cannot write restart markers, nor tell
//! a warning from an error.
#![allow(unsafe_code)]

use std::ffi::{CStr, c_int};
use std::ptr::{self, NonNull};

use turbojpeg::raw;

use super::damaged;
use crate::image::format::RgbOrder;
use crate::image::geometry::HALF;
use crate::image::{Encoding, Error, Image, Plane, Result, Size, libyuv};

/// libjpeg-turbo's names for chroma subsamplings.
const SUBSAMPLINGS: [(c_int, Size); 6] = [
    (raw::TJSAMP_TJSAMP_444, Size::new(1, 1)),
    (raw::TJSAMP_TJSAMP_422, Size::new(2, 1)),
    (raw::TJSAMP_TJSAMP_420, Size::new(2, 2)),
    (raw::TJSAMP_TJSAMP_440, Size::new(1, 2)),
    (raw::TJSAMP_TJSAMP_411, Size::new(4, 1)),
    (raw::TJSAMP_TJSAMP_441, Size::new(1, 4)),
];

/// A TurboJPEG instance.
struct Handle(NonNull<std::ffi::c_void>);

impl Handle {
    fn new(purpose: raw::TJINIT) -> Result<Self> {
        // SAFETY: no preconditions; failure is a null pointer.
        let handle = NonNull::new(unsafe { raw::tj3Init(purpose as c_int) });
        handle.map(Self).ok_or_else(|| Error::Encode("out of memory".into()))
    }

    fn set(&mut self, parameter: raw::TJPARAM, value: c_int) -> std::result::Result<(), String> {
        // SAFETY: the handle is live, and the library checks the value.
        let status = unsafe { raw::tj3Set(self.0.as_ptr(), parameter as c_int, value) };
        self.check(status)
    }

    fn get(&self, parameter: raw::TJPARAM) -> c_int {
        // SAFETY: the handle is live.
        unsafe { raw::tj3Get(self.0.as_ptr(), parameter as c_int) }
    }

    /// A decoder that has read the header, and the size that it states.
    fn for_decoding(jpeg: &[u8]) -> Result<(Self, Size)> {
        let mut handle = Self::new(raw::TJINIT_TJINIT_DECOMPRESS)?;
        // SAFETY: the pointer comes with its length.
        let status = unsafe {
            raw::tj3DecompressHeader(handle.0.as_ptr(), jpeg.as_ptr(), jpeg.len() as raw::size_t)
        };
        handle.survived(status)?;
        let side = |parameter| usize::try_from(handle.get(parameter)).ok().filter(|&side| side > 0);
        match (side(raw::TJPARAM_TJPARAM_JPEGWIDTH), side(raw::TJPARAM_TJPARAM_JPEGHEIGHT)) {
            (Some(width), Some(height)) => Ok((handle, Size::new(width, height))),
            _ => damaged("the JPEG has no size"),
        }
    }

    /// The warning, if a decoding call went on after one.
    fn survived(&mut self, status: c_int) -> Result<Option<String>> {
        let Err(message) = self.check(status) else { return Ok(None) };
        // SAFETY: the handle is live.
        let severity = unsafe { raw::tj3GetErrorCode(self.0.as_ptr()) };
        if severity == raw::TJERR_TJERR_WARNING as c_int {
            Ok(Some(message))
        } else {
            damaged(message)
        }
    }

    fn check(&mut self, status: c_int) -> std::result::Result<(), String> {
        if status == 0 {
            return Ok(());
        }
        // SAFETY: the library returns a C string that lives until the next call on this handle.
        let message = unsafe { CStr::from_ptr(raw::tj3GetErrorStr(self.0.as_ptr())) };
        Err(message.to_string_lossy().into_owned())
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        // SAFETY: the handle is live and is not used again.
        unsafe { raw::tj3Destroy(self.0.as_ptr()) };
    }
}

/// A baseline JPEG of `image`, with the standard Huffman tables.
pub fn encode(image: &Image, quality: u8, restart_markers: bool) -> Result<Vec<u8>> {
    let (planes, factor) = (image.planes()?, image.picture()?.subsampling());
    let subsampling = SUBSAMPLINGS.iter().find(|(_, size)| *size == factor);
    let mut handle = Handle::new(raw::TJINIT_TJINIT_COMPRESS)?;
    for (parameter, value) in [
        (
            raw::TJPARAM_TJPARAM_SUBSAMP,
            subsampling.map_or(raw::TJSAMP_TJSAMP_UNKNOWN, |(code, _)| *code),
        ),
        (raw::TJPARAM_TJPARAM_QUALITY, quality.clamp(1, 100).into()),
        (raw::TJPARAM_TJPARAM_RESTARTROWS, restart_markers.into()),
    ] {
        handle.set(parameter, value).map_err(Error::Encode)?;
    }
    let (starts, strides) =
        (planes.map(|p| p.bytes().as_ptr()), planes.map(|p| p.stride() as c_int));
    let [width, height] = image.size().to_i32();
    let (tj, mut output, mut length) = (handle.0.as_ptr(), ptr::null_mut(), 0);
    // SAFETY: an `Image` pads its planes as the library reads them, and a null output is allocated.
    let status = unsafe {
        raw::tj3CompressFromYUVPlanes8(
            tj,
            starts.as_ptr(),
            width,
            strides.as_ptr(),
            height,
            &mut output,
            &mut length,
        )
    };
    let jpeg = handle.check(status).map_err(Error::Encode).map(|()| {
        // SAFETY: after success, `output` holds `length` bytes.
        unsafe { std::slice::from_raw_parts(output, length as usize) }.to_vec()
    });
    // SAFETY: `output` is null or was allocated by the library, and is not used again.
    unsafe { raw::tj3Free(output.cast()) };
    jpeg
}

/// Decodes any 8-bit JPEG into `image`, and returns the library's first warning.
pub fn decode(jpeg: &[u8], image: &mut Image) -> Result<Option<String>> {
    let (mut handle, Size { width, height }) = Handle::for_decoding(jpeg)?;
    let (tj, data, length) = (handle.0.as_ptr(), jpeg.as_ptr(), jpeg.len() as raw::size_t);
    let [sampling, colours] = [raw::TJPARAM_TJPARAM_SUBSAMP, raw::TJPARAM_TJPARAM_COLORSPACE]
        .map(|parameter| handle.get(parameter));
    let Some(size) = Size::checked(width, height) else { return damaged("the JPEG has no size") };
    let is_ycbcr = colours == raw::TJCS_TJCS_YCbCr as c_int;
    if let Some(&(_, factor)) = SUBSAMPLINGS.iter().find(|(code, _)| is_ycbcr && *code == sampling)
    {
        let mut planes = image.reshape(size, factor, Encoding::JFIF)?;
        let mut strides = planes.each_ref().map(|plane| plane.stride() as c_int);
        let mut starts = planes.each_mut().map(|plane| plane.bytes().as_mut_ptr());
        // SAFETY: an `Image` pads its planes as the library writes them for this size and sampling. No
        // scaling is set, and the library refuses to write a lossless file as planes.
        let status = unsafe {
            raw::tj3DecompressToYUVPlanes8(
                tj,
                data,
                length,
                starts.as_mut_ptr(),
                strides.as_mut_ptr(),
            )
        };
        return handle.survived(status);
    }
    let (mut rgb, row) = (vec![0; 3 * size.area()], 3 * size.width);
    // SAFETY: `rgb` holds the picture's rows, unpadded, at three bytes a pixel.
    let status = unsafe {
        raw::tj3Decompress8(tj, data, length, rgb.as_mut_ptr(), 0, raw::TJPF_TJPF_RGB as c_int)
    };
    let warning = handle.survived(status)?;
    let plane = Plane::new(&rgb, row, Size::new(row, size.height))?;
    libyuv::from_rgb(&plane, RgbOrder::Rgb24, image.reshape(size.even(), HALF, Encoding::JFIF)?)?;
    Ok(warning)
}

pub fn photo_size(jpeg: &[u8]) -> Result<Size> {
    Ok(Handle::for_decoding(jpeg)?.1)
}

/// A JPEG file of any size as RGB, at `eighths` of that size if it can be reduced.
pub fn decode_photo(file: &[u8], eighths: usize) -> Result<(Size, Vec<u8>)> {
    /// The warnings that mean lost pixels. Any other is about a flaw that does not show.
    const DAMAGE: [&str; 4] =
        ["premature end", "Premature end", "bad Huffman code", "bad arithmetic code"];
    /// Each scan is a pass over the whole picture, and encoders write about ten.
    const MAX_SCANS: c_int = 500;
    // With an end marker, the library warns of a cut file only if pixels are missing.
    let jpeg = &[file, &[0xff, super::segments::EOI]].concat();
    let (mut handle, whole) = Handle::for_decoding(jpeg)?;
    // The library ignores the scaling of a lossless file, and would write all of it.
    let eighths =
        if handle.get(raw::TJPARAM_TJPARAM_LOSSLESS) == 0 { eighths.clamp(1, 8) } else { 8 };
    handle.set(raw::TJPARAM_TJPARAM_SCANLIMIT, MAX_SCANS).or_else(damaged)?;
    // The library knows each factor in its lowest terms only.
    let common = 1 << eighths.trailing_zeros().min(3);
    let factor =
        raw::tjscalingfactor { num: (eighths / common) as c_int, denom: (8 / common) as c_int };
    // SAFETY: the handle is live, and the library checks the factor.
    let status = unsafe { raw::tj3SetScalingFactor(handle.0.as_ptr(), factor) };
    handle.check(status).or_else(damaged)?;
    let size = Size::new((whole.width * eighths).div_ceil(8), (whole.height * eighths).div_ceil(8));
    let colours = handle.get(raw::TJPARAM_TJPARAM_COLORSPACE);
    let is_inks =
        [raw::TJCS_TJCS_CMYK, raw::TJCS_TJCS_YCCK].iter().any(|&inks| inks as c_int == colours);
    let (format, bytes) = if is_inks { (raw::TJPF_TJPF_CMYK, 4) } else { (raw::TJPF_TJPF_RGB, 3) };
    let mut pixels = vec![0; bytes * size.area()];
    let (tj, length) = (handle.0.as_ptr(), jpeg.len() as raw::size_t);
    // SAFETY: `pixels` holds the rows of the scaled size, which the library rounds up too, unpadded.
    // It scales every file but a lossless one, whose factor is 1 here.
    let status = unsafe {
        raw::tj3Decompress8(tj, jpeg.as_ptr(), length, pixels.as_mut_ptr(), 0, format as c_int)
    };
    if let Some(warning) =
        handle.survived(status)?.filter(|warning| DAMAGE.iter().any(|sign| warning.contains(sign)))
    {
        return damaged(format!("it is cut short or corrupt ({warning})"));
    }
    if is_inks {
        // Files store each ink inverted, as Photoshop does.
        let rgb = |&[c, m, y, k]: &[u8; 4]| {
            [c, m, y].map(|ink| (u16::from(ink) * u16::from(k) / 255) as u8)
        };
        pixels = pixels.as_chunks().0.iter().flat_map(rgb).collect();
    }
    Ok((size, pixels))
}
