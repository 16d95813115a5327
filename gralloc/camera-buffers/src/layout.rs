//! Where the pixels of our buffers lie.

/// Android's numbers for the pixel formats.
pub mod format {
    pub const RGBX: u32 = 2;
    pub const BLOB: u32 = 0x21;
    pub const YCBCR_420_888: u32 = 0x23;
    pub const Y16: u32 = 0x2036_3159;
}

/// Readers of Y16 demand it of the stride, and it suits YUV readers too.
const ROW_ALIGNMENT: u32 = 16;
/// Four times the largest JPEG buffer of the camera provider. It fits a 32-bit process.
const MAX_BYTES: u32 = 1 << 30;

/// YUV is NV21: rows of luma, then half as many rows of Cr and Cb pairs, with the same stride.
#[repr(C)]
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Layout {
    pub format: u32,
    pub width: u32,
    pub height: u32,
    /// In pixels.
    pub stride: u32,
    pub bytes: u32,
}

impl Layout {
    /// `None` for another format, and for a size that is empty or too large.
    pub fn new(format: u32, width: u32, height: u32) -> Option<Self> {
        let aligned = width.checked_next_multiple_of(ROW_ALIGNMENT)?;
        let (stride, bytes_per_pixel, rows) = match format {
            format::BLOB => (width, 1, height),
            format::YCBCR_420_888 => (aligned, 1, height.checked_add(height.div_ceil(2))?),
            format::Y16 => (aligned, 2, height),
            format::RGBX => (width, 4, height),
            _ => return None,
        };
        let bytes = stride.checked_mul(bytes_per_pixel)?.checked_mul(rows)?;
        (1..=MAX_BYTES).contains(&bytes).then_some(Self { format, width, height, stride, bytes })
    }

    /// Whether the stride and the length are the ones that follow from the format and the size.
    pub fn is_consistent(self) -> bool {
        Self::new(self.format, self.width, self.height) == Some(self)
    }

    /// `None` unless the buffer is YUV.
    pub fn chroma_offset(self) -> Option<usize> {
        let offset = self.stride.checked_mul(self.height)? as usize;
        (self.format == format::YCBCR_420_888).then_some(offset)
    }
}
