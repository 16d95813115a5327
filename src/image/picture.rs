//! Pictures to read, targets to write, and the owned image between them.

use super::geometry::HALF;
use super::{Encoding, Error, MAX_SIDE, Plane, PlaneMut, Rect, Result, Size};

static NEUTRAL_ROW: [u8; MAX_SIDE / 2] = [128; MAX_SIDE / 2];

/// Which of the two chroma samples comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    CbCr,
    CrCb,
}

/// Cb and Cr, in a plane each or in turn in one.
#[derive(Clone, Copy, Debug)]
pub enum Chroma<P> {
    Planar { cb: P, cr: P },
    Interleaved(P, Order),
}

/// Where a picture's samples lie: in planes, or packed in one.
#[derive(Clone, Copy, Debug)]
pub(super) enum Samples<'a> {
    Planes {
        luma: Plane<'a>,
        chroma: Chroma<Plane<'a>>,
        subsampling: Size,
    },
    /// 4:2:2 in one plane, such as YUYV.
    Packed {
        plane: Plane<'a>,
        luma_first: bool,
        order: Order,
    },
}

/// A borrowed YCbCr picture of even size, with planes exactly as large as it needs.
#[derive(Clone, Copy, Debug)]
pub struct Picture<'a> {
    pub(super) size: Size,
    pub(super) encoding: Encoding,
    pub(super) samples: Samples<'a>,
}

impl<'a> Picture<'a> {
    /// Checks that the samples cover `size`. An odd last row or column is left out.
    pub(super) fn new(size: Size, encoding: Encoding, samples: Samples<'a>) -> Result<Self> {
        Self { size, encoding, samples }.crop(size.even().into())
    }

    pub fn from_planes(
        luma: Plane<'a>,
        chroma: Chroma<Plane<'a>>,
        subsampling: Size,
        encoding: Encoding,
    ) -> Result<Self> {
        Self::new(luma.size(), encoding, Samples::Planes { luma, chroma, subsampling })
    }

    pub fn grey(luma: Plane<'a>, encoding: Encoding) -> Result<Self> {
        let neutral = Plane::repeat(&NEUTRAL_ROW, luma.size().height);
        Self::from_planes(luma, Chroma::Planar { cb: neutral, cr: neutral }, HALF, encoding)
    }

    pub fn size(&self) -> Size {
        self.size
    }

    pub fn crop(&self, rect: Rect) -> Result<Self> {
        let part = |plane: Plane<'a>, factor: Size, bytes: usize| {
            let size = rect.size.subsampled(factor);
            plane.crop(Rect {
                left: rect.left / factor.width * bytes,
                top: rect.top / factor.height,
                size: Size::new(size.width * bytes, size.height),
            })
        };
        let whole = Size::new(1, 1);
        let samples = match self.samples {
            Samples::Packed { plane, luma_first, order } => {
                Samples::Packed { plane: part(plane, whole, 2)?, luma_first, order }
            }
            Samples::Planes { luma, chroma, subsampling } => {
                let chroma = match chroma {
                    Chroma::Planar { cb, cr } => Chroma::Planar {
                        cb: part(cb, subsampling, 1)?,
                        cr: part(cr, subsampling, 1)?,
                    },
                    Chroma::Interleaved(plane, order) => {
                        Chroma::Interleaved(part(plane, subsampling, 2)?, order)
                    }
                };
                Samples::Planes { luma: part(luma, whole, 1)?, chroma, subsampling }
            }
        };
        Ok(Self { size: rect.size, samples, ..*self })
    }

    /// Y, Cb and Cr, if each has a plane of its own.
    pub fn planar(&self) -> Option<[Plane<'a>; 3]> {
        match self.samples {
            Samples::Planes { luma, chroma: Chroma::Planar { cb, cr }, .. } => Some([luma, cb, cr]),
            _ => None,
        }
    }

    pub(super) fn subsampling(&self) -> Size {
        match self.samples {
            Samples::Planes { subsampling, .. } => subsampling,
            Samples::Packed { .. } => Size::new(2, 1),
        }
    }
}

/// Writable 4:2:0 planes of matching sizes.
#[derive(Debug)]
pub struct YuvTarget<'a> {
    pub(super) luma: PlaneMut<'a>,
    pub(super) chroma: Chroma<PlaneMut<'a>>,
}

impl<'a> YuvTarget<'a> {
    pub fn new(luma: PlaneMut<'a>, chroma: Chroma<PlaneMut<'a>>) -> Result<Self> {
        let (size, half) = (luma.size(), luma.size().subsampled(HALF));
        let matching = match &chroma {
            Chroma::Planar { cb, cr } => cb.size() == half && cr.size() == half,
            Chroma::Interleaved(plane, _) => plane.size() == Size::new(size.width, half.height),
        };
        if !matching || size != size.even() || size.width > MAX_SIDE {
            return Err(Error::Bounds(format!("the planes do not make a {size} 4:2:0 picture")));
        }
        Ok(Self { luma, chroma })
    }

    /// The addresses of the first `rows` in each plane, for prefetching.
    pub(super) fn addresses(&self, rows: usize) -> [std::ops::Range<usize>; 3] {
        match &self.chroma {
            Chroma::Planar { cb, cr } => {
                [self.luma.addresses(rows), cb.addresses(rows / 2), cr.addresses(rows / 2)]
            }
            Chroma::Interleaved(pairs, _) => {
                [self.luma.addresses(rows), pairs.addresses(rows / 2), 0..0]
            }
        }
    }

    /// Splits off the first `rows`, an even number.
    pub(super) fn take_rows(&mut self, rows: usize) -> Self {
        let chroma = match &mut self.chroma {
            Chroma::Planar { cb, cr } => {
                Chroma::Planar { cb: cb.take_rows(rows / 2), cr: cr.take_rows(rows / 2) }
            }
            Chroma::Interleaved(pairs, order) => {
                Chroma::Interleaved(pairs.take_rows(rows / 2), *order)
            }
        };
        Self { luma: self.luma.take_rows(rows), chroma }
    }

    pub fn planes(&mut self) -> (&mut PlaneMut<'a>, &mut Chroma<PlaneMut<'a>>) {
        (&mut self.luma, &mut self.chroma)
    }
}

/// Memory that an output is rendered into.
#[derive(Debug)]
pub enum Target<'a> {
    Yuv(YuvTarget<'a>),
    /// R, G, B and 255, in that byte order.
    Rgba(PlaneMut<'a>),
    Depth16(PlaneMut<'a>),
    Blob(&'a mut [u8]),
}

/// An owned planar picture. Reshaping keeps its memory, so a stream allocates once.
#[derive(Clone, Debug)]
pub struct Image {
    data: Vec<u8>,
    size: Size,
    subsampling: Size,
    encoding: Encoding,
}

impl Default for Image {
    fn default() -> Self {
        Self {
            data: Vec::new(),
            size: Size::default(),
            subsampling: HALF,
            encoding: Encoding::JFIF,
        }
    }
}

impl Image {
    /// Gives the image a new shape and returns Y, Cb and Cr, which hold stale samples.
    /// Luma is padded to whole chroma samples, as libjpeg-turbo reads it.
    pub(super) fn reshape(
        &mut self,
        size: Size,
        subsampling: Size,
        encoding: Encoding,
    ) -> Result<[PlaneMut<'_>; 3]> {
        (self.size, self.subsampling, self.encoding) = (size, subsampling, encoding);
        let (luma, chroma) = self.plane_sizes();
        let length = luma.area() + 2 * chroma.area();
        if self.data.len() < length {
            self.data = vec![0; length];
        }
        let (y, rest) = self.data.split_at_mut(luma.area());
        let (cb, cr) = rest.split_at_mut(chroma.area());
        let plane = |data, size: Size| PlaneMut::new(data, size.width, size);
        Ok([plane(y, luma)?, plane(cb, chroma)?, plane(cr, chroma)?])
    }

    /// Reshapes the image to 4:2:0, to be written.
    pub fn target(&mut self, size: Size, encoding: Encoding) -> Result<YuvTarget<'_>> {
        let [luma, cb, cr] = self.reshape(size, HALF, encoding)?;
        YuvTarget::new(luma, Chroma::Planar { cb, cr })
    }

    /// Y, Cb and Cr.
    pub fn planes(&self) -> Result<[Plane<'_>; 3]> {
        let (luma, chroma) = self.plane_sizes();
        let plane = |at: usize, size: Size| Plane::new(&self.data[at..], size.width, size);
        let cr_offset = luma.area() + chroma.area();
        Ok([plane(0, luma)?, plane(luma.area(), chroma)?, plane(cr_offset, chroma)?])
    }

    pub fn picture(&self) -> Result<Picture<'_>> {
        let [luma, cb, cr] = self.planes()?;
        let (chroma, subsampling) = (Chroma::Planar { cb, cr }, self.subsampling);
        Picture::new(self.size, self.encoding, Samples::Planes { luma, chroma, subsampling })
    }

    pub fn size(&self) -> Size {
        self.size
    }

    fn plane_sizes(&self) -> (Size, Size) {
        let (chroma, factor) = (self.size.subsampled(self.subsampling), self.subsampling);
        (Size::new(chroma.width * factor.width, chroma.height * factor.height), chroma)
    }
}
