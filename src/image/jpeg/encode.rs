//! Encodes with libjpeg-turbo. The `turbojpeg` crate's own API cannot write restart markers.
#![allow(unsafe_code)]

use std::ffi::{CStr, c_int};
use std::ptr::{self, NonNull};

use turbojpeg::raw;

use crate::image::{Error, Image, Result, Size};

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

impl Handle {
    fn new() -> Result<Self> {
        // SAFETY: no preconditions; failure is a null pointer.
        let handle = NonNull::new(unsafe { raw::tj3Init(raw::TJINIT_TJINIT_COMPRESS as c_int) });
        handle.map(Self).ok_or_else(|| Error::Encode("out of memory".into()))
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

/// A baseline JPEG of `image`, with the standard Huffman tables.
pub fn encode(image: &Image, quality: u8, restart_markers: bool) -> Result<Vec<u8>> {
    let (planes, factor) = (image.planes()?, image.picture()?.subsampling());
    let subsampling = SUBSAMPLINGS.iter().find(|(_, size)| *size == factor);
    let mut handle = Handle::new()?;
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
