//! Rows of bytes whose bounds are checked once, when the view is made.

use super::{Error, Rect, Result, Size};

/// A read-only plane. Its width is in bytes. A stride of 0 repeats one row.
#[derive(Clone, Copy, Debug)]
pub struct Plane<'a> {
    data: &'a [u8],
    stride: usize,
    size: Size,
}

/// A writable plane, whose rows never overlap. Its width is in bytes.
#[derive(Debug)]
pub struct PlaneMut<'a> {
    data: &'a mut [u8],
    stride: usize,
    size: Size,
}

/// The bytes from a plane's first sample to its last: the last row needs no padding.
pub fn extent(stride: usize, size: Size) -> Result<usize> {
    if size.width == 0 || size.height == 0 || stride < size.width {
        return Err(Error::Bounds(format!("a stride of {stride} cannot hold {size} bytes")));
    }
    (stride.checked_mul(size.height - 1))
        .and_then(|rows| rows.checked_add(size.width))
        .filter(|&bytes| i32::try_from(bytes.max(stride)).is_ok())
        .ok_or_else(|| Error::Bounds(format!("a stride of {stride} is too large")))
}

fn fit(available: usize, stride: usize, size: Size) -> Result<usize> {
    let needed = extent(stride, size)?;
    if needed > available {
        return Err(Error::Bounds(format!(
            "a plane of {size} bytes at stride {stride} needs {needed} bytes, but has {available}"
        )));
    }
    Ok(needed)
}

impl<'a> Plane<'a> {
    pub fn new(data: &'a [u8], stride: usize, size: Size) -> Result<Self> {
        Ok(Self { data: &data[..fit(data.len(), stride, size)?], stride, size })
    }

    /// `row`, `height` times over.
    pub fn repeat(row: &'a [u8], height: usize) -> Self {
        Self { data: row, stride: 0, size: Size::new(row.len(), height) }
    }

    pub fn size(&self) -> Size {
        self.size
    }

    pub fn stride(&self) -> usize {
        self.stride
    }

    /// Everything from the first sample to the last, padding included.
    pub fn bytes(&self) -> &'a [u8] {
        self.data
    }

    pub fn row(&self, y: usize) -> &'a [u8] {
        &self.data[y * self.stride..][..self.size.width]
    }

    pub fn crop(&self, Rect { left, top, size }: Rect) -> Result<Self> {
        let far_corner = Size::new(left + size.width, top + size.height);
        if size.area() == 0 || !self.size.covers(far_corner) {
            return Err(Error::Bounds(format!("{size} at {left},{top} is outside {}", self.size)));
        }
        let length = self.stride * (size.height - 1) + size.width;
        Ok(Self { data: &self.data[top * self.stride + left..][..length], size, ..*self })
    }

    /// The addresses of those `rows` that it has, for prefetching.
    pub fn addresses(&self, rows: std::ops::Range<usize>) -> std::ops::Range<usize> {
        let address = |row: usize| {
            self.data.as_ptr().addr() + row.saturating_mul(self.stride).min(self.data.len())
        };
        address(rows.start)..address(rows.end)
    }

    /// Rows 0, 2, 4 and so on: one field of an interlaced picture.
    pub fn even_rows(&self) -> Self {
        let size = Size::new(self.size.width, self.size.height.div_ceil(2));
        Self { data: self.data, stride: 2 * self.stride, size }
    }
}

impl<'a> PlaneMut<'a> {
    pub fn new(data: &'a mut [u8], stride: usize, size: Size) -> Result<Self> {
        let length = fit(data.len(), stride, size)?;
        Ok(Self { data: &mut data[..length], stride, size })
    }

    /// The bytes that a plane of this shape spans.
    pub fn extent(stride: usize, size: Size) -> Result<usize> {
        extent(stride, size)
    }

    pub fn size(&self) -> Size {
        self.size
    }

    pub fn stride(&self) -> usize {
        self.stride
    }

    /// Everything from the first sample to the last, padding included.
    pub fn bytes(&mut self) -> &mut [u8] {
        self.data
    }

    pub fn row(&mut self, y: usize) -> &mut [u8] {
        &mut self.data[y * self.stride..][..self.size.width]
    }

    /// The addresses of the first `rows` rows, or of all if there are no more.
    pub fn addresses(&self, rows: usize) -> std::ops::Range<usize> {
        let start = self.data.as_ptr().addr();
        start..start + self.data.len().min(rows * self.stride)
    }

    /// Splits off the first `rows` rows. Returns all that is left if there are no more than that.
    pub fn take_rows(&mut self, rows: usize) -> Self {
        let rows = rows.min(self.size.height);
        let at = (rows * self.stride).min(self.data.len());
        let (top, rest) = std::mem::take(&mut self.data).split_at_mut(at);
        self.data = rest;
        self.size.height -= rows;
        Self { data: top, stride: self.stride, size: Size::new(self.size.width, rows) }
    }
}
