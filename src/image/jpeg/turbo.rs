//! Safe calls into libjpeg-turbo. The `turbojpeg` crate's own API can neither decode into separate
//! planes nor write restart markers.
#![allow(unsafe_code)]

use std::ffi::{CStr, c_int};
use std::ptr::{self, NonNull};

use turbojpeg::raw;

use crate::image::{Error, Image, PlaneMut, Result, Size};

/// libjpeg-turbo's names for chroma subsamplings.
const SUBSAMPLINGS: [(c_int, Size); 6] = [
    (raw::TJSAMP_TJSAMP_444, Size::new(1, 1)),
    (raw::TJSAMP_TJSAMP_422, Size::new(2, 1)),
    (raw::TJSAMP_TJSAMP_420, Size::new(2, 2)),
    (raw::TJSAMP_TJSAMP_440, Size::new(1, 2)),
    (raw::TJSAMP_TJSAMP_411, Size::new(4, 1)),
    (raw::TJSAMP_TJSAMP_441, Size::new(1, 4)),
];

struct Handle(NonNull<std::ffi::c_void>);

// SAFETY: an instance has no tie to a thread, and every use goes through `&mut self`.
unsafe impl Send for Handle {}

impl Handle {
    fn new(kind: raw::TJINIT) -> Result<Self> {
        // SAFETY: no preconditions; failure is a null pointer.
        let handle = NonNull::new(unsafe { raw::tj3Init(kind as c_int) });
        handle.map(Self).ok_or_else(|| Error::Encode("out of memory".into()))
    }

    fn get(&mut self, parameter: raw::TJPARAM) -> c_int {
        // SAFETY: the handle is live.
        unsafe { raw::tj3Get(self.0.as_ptr(), parameter as c_int) }
    }

    fn set(&mut self, parameter: raw::TJPARAM, value: c_int) -> std::result::Result<(), String> {
        // SAFETY: the handle is live, and the library checks the value.
        let status = unsafe { raw::tj3Set(self.0.as_ptr(), parameter as c_int, value) };
        self.check(status)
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

pub struct Decompressor(Handle);

/// What libjpeg-turbo makes of a header.
#[derive(Clone, Copy)]
pub struct Header {
    pub size: Size,
    /// `None` for a grey picture.
    pub subsampling: Option<Size>,
}

impl Decompressor {
    pub fn new() -> Result<Self> {
        Handle::new(raw::TJINIT_TJINIT_DECOMPRESS).map(Self)
    }

    pub fn use_fast_dct(&mut self, fast: bool) -> Result<()> {
        self.0.set(raw::TJPARAM_TJPARAM_FASTDCT, fast.into()).map_err(Error::Damaged)
    }

    pub fn header(&mut self, jpeg: &[u8]) -> Result<Header> {
        let handle = &mut self.0;
        // SAFETY: the pointer and length describe `jpeg`.
        let status =
            unsafe { raw::tj3DecompressHeader(handle.0.as_ptr(), jpeg.as_ptr(), jpeg.len() as _) };
        handle.check(status).map_err(Error::Damaged)?;
        let size = Size::checked(
            handle.get(raw::TJPARAM_TJPARAM_JPEGWIDTH),
            handle.get(raw::TJPARAM_TJPARAM_JPEGHEIGHT).max(2),
        );
        let code = handle.get(raw::TJPARAM_TJPARAM_SUBSAMP);
        let subsampling =
            SUBSAMPLINGS.iter().find(|(known, _)| *known == code).map(|(_, size)| *size);
        let ycbcr = handle.get(raw::TJPARAM_TJPARAM_COLORSPACE) == raw::TJCS_TJCS_YCbCr as c_int;
        match size {
            Some(size) if code == raw::TJSAMP_TJSAMP_GRAY || (ycbcr && subsampling.is_some()) => {
                let height = handle.get(raw::TJPARAM_TJPARAM_JPEGHEIGHT) as usize;
                Ok(Header { size: Size::new(size.width, height), subsampling })
            }
            _ => Err(Error::Damaged("an unusual JPEG size, subsampling or colour space".into())),
        }
    }

    /// Decodes at `1 / divisor` of the size. A grey picture leaves the chroma planes alone.
    /// Returns libjpeg's first warning, if it had one.
    pub fn decode(
        &mut self,
        jpeg: &[u8],
        divisor: usize,
        mut planes: [PlaneMut<'_>; 3],
    ) -> Result<Option<String>> {
        let Header { size, subsampling } = self.header(jpeg)?;
        let factor = subsampling.unwrap_or(Size::new(1, 1));
        let chroma = size.subsampled(Size::new(divisor, divisor)).subsampled(factor);
        let luma = Size::new(chroma.width * factor.width, chroma.height * factor.height);
        let written = if subsampling.is_some() { 3 } else { 1 };
        if !planes
            .iter()
            .zip([luma, chroma, chroma])
            .take(written)
            .all(|(plane, size)| plane.size().covers(size))
        {
            return Err(Error::Damaged("the JPEG is larger than its frame header says".into()));
        }
        let handle = &mut self.0;
        let scale = raw::tjscalingfactor { num: 1, denom: divisor as c_int };
        // SAFETY: the handle is live, and the library checks the factor.
        let status = unsafe { raw::tj3SetScalingFactor(handle.0.as_ptr(), scale) };
        handle.check(status).map_err(Error::Damaged)?;
        let mut strides = planes.each_ref().map(|plane| plane.stride() as c_int);
        let mut starts = planes.each_mut().map(|plane| plane.bytes().as_mut_ptr());
        let (tj, length) = (handle.0.as_ptr(), jpeg.len() as _);
        // SAFETY: each plane covers what the library writes for this header, as checked above.
        let status = unsafe {
            raw::tj3DecompressToYUVPlanes8(
                tj,
                jpeg.as_ptr(),
                length,
                starts.as_mut_ptr(),
                strides.as_mut_ptr(),
            )
        };
        // SAFETY: the handle is live.
        let only_warned = unsafe { raw::tj3GetErrorCode(tj) } == raw::TJERR_TJERR_WARNING as c_int;
        match handle.check(status) {
            Err(error) if !only_warned => Err(Error::Damaged(error)),
            outcome => Ok(outcome.err()),
        }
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
