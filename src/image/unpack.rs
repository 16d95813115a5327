//! A raw frame's bytes as a picture.

use super::format::Kind;
use super::geometry::HALF;
use super::packing::Packing;
use super::picture::Samples;
use super::{
    Chroma, Encoding, Error, Fields, Image, Layout, Matrix, Order, Picture, Plane, Range, Result,
    Size, convert, libyuv,
};

/// A frame as the camera sent it: one buffer, or one for each plane.
#[derive(Clone, Debug)]
pub struct RawFrame<'a> {
    pub layout: Layout,
    pub buffers: Vec<&'a [u8]>,
}

impl<'a> RawFrame<'a> {
    /// The planes of one field, in memory order.
    pub(super) fn planes(&self) -> Result<Vec<Plane<'a>>> {
        let Layout { format, size, strides, fields, .. } = self.layout;
        // Drivers disagree on whether an odd last row has chroma, and it is never shown.
        let size = Size::new(size.width, size.height & !1);
        let shapes = format.planes(size);
        let separate = self.buffers.len() >= shapes.len();
        let mut rest = self.buffers.first().copied().unwrap_or_default();
        let mut planes = Vec::new();
        for (i, (&shape, shown)) in shapes.iter().zip(format.planes(size.even())).enumerate() {
            let (data, stride) = match (separate, strides[0]) {
                (true, _) => (self.buffers[i], strides[i].max(shape.width)),
                (false, 0) => (rest, shape.width),
                (false, first) => (rest, self.derived_stride(i, first.max(shapes[0].width))),
            };
            let plane =
                Plane::new(data, stride, shown).map_err(|e| Error::Damaged(e.to_string()))?;
            let rows =
                if shape.height == size.height { self.layout.size.height } else { shape.height };
            rest = rest.get(stride.saturating_mul(rows)..).unwrap_or_default();
            planes.push(match fields {
                Fields::Progressive | Fields::Single => plane,
                Fields::Interleaved => plane.even_rows(),
                Fields::Sequential => plane.crop(shown.subsampled(Size::new(1, 2)).into())?,
            });
        }
        Ok(planes)
    }

    /// Completes a planar frame of an odd size in `spare`. ffmpeg rounds its chroma up and v4l2loopback cuts
    /// that short, so the last rows are made up. `None` for any other frame.
    pub(super) fn with_rounded_chroma<'s>(&self, spare: &'s mut Vec<u8>) -> Option<RawFrame<'s>> {
        let Layout { format, size, strides, .. } = self.layout;
        let (Kind::Planar(factor, _) | Kind::SemiPlanar(factor, _)) = format.kind else {
            return None;
        };
        let (&[data], shapes) = (&self.buffers[..], format.planes(size)) else { return None };
        let (rounded_up, unrounded) =
            (format.frame_bytes(size), size.area() + 2 * size.area() / factor.area());
        if rounded_up == unrounded || data.len() < unrounded || strides[0] > size.width {
            return None;
        }
        data[..data.len().min(rounded_up)].clone_into(spare);
        let row = shapes.last()?.width;
        (spare.len()..rounded_up).for_each(|index| spare.push(spare[index - row]));
        let mut rest = &spare[..];
        let buffers = shapes.iter().filter_map(|shape| rest.split_off(..shape.area())).collect();
        Some(RawFrame { layout: Layout { strides: [0; 3], ..self.layout }, buffers })
    }

    /// The stride of a plane that has none of its own. In a single buffer, V4L2 divides the chroma stride by
    /// the same factor as the width.
    fn derived_stride(&self, plane: usize, luma_stride: usize) -> usize {
        match self.layout.format.kind {
            Kind::SemiPlanar(factor, _) if plane > 0 => {
                luma_stride.saturating_mul(2) / factor.width
            }
            Kind::Planar(factor, _) if plane > 0 => luma_stride / factor.width,
            _ => luma_stride,
        }
    }

    /// Borrows the frame where its layout allows, and converts it into `scratch` otherwise.
    pub(super) fn picture(&self, scratch: &'a mut Image) -> Result<Picture<'a>> {
        let Layout { format, encoding, .. } = self.layout;
        let planes = self.planes()?;
        let size_of =
            |plane: Plane<'_>| Size::new(self.layout.size.width & !1, plane.size().height & !1);
        match (format.kind, planes.as_slice()) {
            (Kind::Packed { luma_first, order }, &[plane]) => {
                Picture::new(size_of(plane), encoding, Samples::Packed { plane, luma_first, order })
            }
            (Kind::Planar(factor, order), &[luma, first, second]) => {
                let (cb, cr) = if order == Order::CbCr { (first, second) } else { (second, first) };
                Picture::from_planes(luma, Chroma::Planar { cb, cr }, factor, encoding)
            }
            (Kind::SemiPlanar(factor, order), &[luma, pairs]) if factor.width == 2 => {
                Picture::from_planes(luma, Chroma::Interleaved(pairs, order), factor, encoding)
            }
            (Kind::SemiPlanar(factor, order), &[luma, pairs]) => {
                let [_, mut cb, mut cr] = scratch.reshape(luma.size(), factor, encoding)?;
                for y in 0..cb.size().height {
                    convert::split_pairs(pairs.row(y), order, cb.row(y), cr.row(y));
                }
                let [_, cb, cr] = scratch.planes()?;
                Picture::from_planes(luma, Chroma::Planar { cb, cr }, factor, encoding)
            }
            (Kind::Grey(Packing::Bytes), &[luma]) => Picture::grey(luma, encoding),
            (Kind::Grey(packing), &[samples]) => {
                let [mut luma, ..] = scratch.reshape(size_of(samples), HALF, encoding)?;
                for y in 0..luma.size().height {
                    let (from, to) = (samples.row(y), luma.row(y).iter_mut().enumerate());
                    to.for_each(|(x, level)| *level = (packing.sample(from, x) >> 8) as u8);
                }
                Picture::grey(scratch.planes()?[0], encoding)
            }
            (Kind::Rgb(order), &[plane]) => {
                let range =
                    if encoding.range == Range::Full { Range::Full } else { Range::LimitedRgb };
                let encoding = Encoding { matrix: Matrix::Bt601, range };
                libyuv::from_rgb(&plane, order, scratch.reshape(size_of(plane), HALF, encoding)?)?;
                scratch.picture()
            }
            _ => Err(Error::Damaged(format!("{format} is not a raw picture"))),
        }
    }
}
