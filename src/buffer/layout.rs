//! Checks where a client or a gralloc says that a buffer's planes are, before anything is written.

use std::ops::Range;

use anyhow::{Context, Result, bail, ensure};

use super::{Format, Spec};
use crate::image::{self, Chroma, Order, Plane, PlaneMut, Size, Target, YuvTarget};

/// In bytes: twice the longest row of any stream.
pub const MAX_STRIDE: usize = 8 * image::MAX_SIDE;

/// One colour component in memory, as Android describes it. All in bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Component {
    pub address: usize,
    pub stride: usize,
    /// From one sample to the next.
    pub step: usize,
}

impl Component {
    pub fn new(address: usize, stride: usize, step: usize) -> Self {
        Self { address, stride, step }
    }

    /// Y, Cb and Cr of a luma plane and a plane of chroma pairs, each given as address and stride.
    pub fn semi_planar(
        luma: (usize, usize),
        (pairs, stride): (usize, usize),
        order: Order,
    ) -> [Self; 3] {
        let (first, second) =
            (Self::new(pairs, stride, 2), Self::new(pairs.wrapping_add(1), stride, 2));
        let (cb, cr) = if order == Order::CbCr { (first, second) } else { (second, first) };
        [Self::new(luma.0, luma.1, 1), cb, cr]
    }

    /// Y, Cb and Cr of a layout that a DRM fourcc names, from its planes in memory order.
    pub fn of_fourcc(fourcc: [u8; 4], planes: [(usize, usize); 3]) -> Option<[Self; 3]> {
        let [luma, first, second] = planes.map(|(address, stride)| Self::new(address, stride, 1));
        Some(match &fourcc {
            b"NV12" => Self::semi_planar(planes[0], planes[1], Order::CbCr),
            b"NV21" => Self::semi_planar(planes[0], planes[1], Order::CrCb),
            b"YU12" => [luma, first, second],
            // The second is minigbm's code for YV12 with Android's alignment.
            b"YV12" | b"9997" => [luma, second, first],
            _ => return None,
        })
    }
}

/// The addresses that one plane covers, with its stride and its size in bytes.
#[derive(Clone, Debug)]
struct Region {
    bytes: Range<usize>,
    stride: usize,
    size: Size,
}

/// Planes that are large enough, do not overlap, and lie within the allocation if its size is known.
#[derive(Clone, Debug)]
pub struct BufferLayout {
    format: Format,
    /// Luma then chroma, or the only plane.
    regions: Vec<Region>,
    order: Order,
}

impl BufferLayout {
    /// Makes a layout of planes that are sound, or says what is wrong with them. `components` are Y, Cb and Cr.
    /// Other formats use only the first.
    pub fn check(
        spec: &Spec,
        components: [Component; 3],
        allocation: Option<Range<usize>>,
    ) -> Result<Self> {
        let Spec { format, size, .. } = *spec;
        let [first, cb, cr] = components;
        let half = Size::new(size.width / 2, size.height / 2);
        let order = if cb.address < cr.address { Order::CbCr } else { Order::CrCb };
        let planes = match (format, first.step, cb.step, cr.step) {
            (Format::Blob, ..) => vec![("blob", Component { stride: size.width, ..first }, size)],
            _ if !format.is_yuv() => vec![(
                "pixel",
                first,
                Size::new(size.width * format.bytes_per_pixel(), size.height),
            )],
            (_, 1, 1, 1) => vec![("Y", first, size), ("Cb", cb, half), ("Cr", cr, half)],
            (_, 1, 2, 2) if cb.address.abs_diff(cr.address) == 1 && cb.stride == cr.stride => {
                let pairs = if order == Order::CbCr { cb } else { cr };
                vec![("Y", first, size), ("chroma", pairs, Size::new(size.width, half.height))]
            }
            (_, y, cb, cr) => bail!(
                "a YUV layout with sample steps of {y}, {cb} and {cr} is neither planar nor semi-planar"
            ),
        };
        let mut regions: Vec<Region> = Vec::new();
        for (name, Component { address, stride, .. }, size) in planes {
            ensure!(
                stride <= MAX_STRIDE || format == Format::Blob,
                "the {name} plane does not fit: its stride of {stride} exceeds {MAX_STRIDE}"
            );
            let length = PlaneMut::extent(stride, size)
                .with_context(|| format!("the {name} plane does not fit"))?;
            let end = address.checked_add(length).filter(|_| address != 0);
            let bytes =
                address..end.with_context(|| format!("the {name} plane has no valid address"))?;
            if let Some(all) = &allocation {
                let (needed, have) = (bytes.end.wrapping_sub(all.start), all.len());
                ensure!(
                    all.start <= bytes.start && bytes.end <= all.end,
                    "the {name} plane does not fit: it ends at byte {needed} of {have}"
                );
            }
            let apart =
                |other: &Region| other.bytes.end <= bytes.start || bytes.end <= other.bytes.start;
            ensure!(regions.iter().all(apart), "the {name} plane overlaps another");
            regions.push(Region { bytes, stride, size });
        }
        Ok(Self { format, regions, order })
    }

    /// Checks planes whose allocation has a known size but no known address.
    pub fn within(self, room: Option<usize>) -> Result<Self> {
        let needed: u64 = self.regions.iter().map(|region| region.bytes.len() as u64).sum();
        if let Some(room) = room {
            ensure!(
                needed <= room as u64,
                "the planes do not fit: they take {needed} bytes of {room}"
            );
        }
        Ok(self)
    }

    /// As [`super::Buffer::read`].
    ///
    /// # Safety
    /// The memory that was checked is mapped until this returns.
    #[allow(unsafe_code)]
    pub unsafe fn copy_to(&self, mut to: &mut [u8]) -> image::Result<()> {
        let needed: usize = self.regions.iter().map(|region| region.size.area()).sum();
        if to.len() != needed {
            return Err(image::Error::Bounds(format!("it has {needed} bytes, not {}", to.len())));
        }
        for (index, Region { bytes, stride, size }) in self.regions.iter().enumerate() {
            let start = std::ptr::with_exposed_provenance::<u8>(bytes.start);
            // SAFETY: the caller vouches for the memory. Another process may write it meanwhile,
            // which can only tear the picture.
            let from = unsafe { std::slice::from_raw_parts(start, bytes.len()) };
            let from = Plane::new(from, *stride, *size)?;
            let rows = (0..size.height).map(|y| from.row(y));
            let to = to.split_off_mut(..size.area()).unwrap_or_default();
            if (index, self.regions.len()) == (1, 2) {
                let (cb, cr) = to.split_at_mut(size.area() / 2);
                let halves = cb.chunks_mut(size.width / 2).zip(cr.chunks_mut(size.width / 2));
                rows.zip(halves)
                    .for_each(|(row, (cb, cr))| image::split_pairs(row, self.order, cb, cr));
            } else {
                rows.zip(to.chunks_mut(size.width)).for_each(|(row, to)| to.copy_from_slice(row));
            }
        }
        Ok(())
    }

    /// Lends the planes to `draw`.
    ///
    /// # Safety
    /// The memory that was checked is mapped and writable until this returns, and nothing else in
    /// this process refers to it.
    #[allow(unsafe_code)]
    pub unsafe fn draw(&self, draw: super::Draw<'_>) -> image::Result<()> {
        let mut memory = self.regions.iter().map(|region| {
            let start = std::ptr::with_exposed_provenance_mut::<u8>(region.bytes.start);
            // SAFETY: the caller vouches for the memory, and the regions are disjoint and not null.
            (unsafe { std::slice::from_raw_parts_mut(start, region.bytes.len()) }, region)
        });
        if self.format == Format::Blob {
            return draw(Target::Blob(memory.next().map(|(bytes, _)| bytes).unwrap_or_default()));
        }
        let mut planes =
            memory.map(|(bytes, region)| PlaneMut::new(bytes, region.stride, region.size));
        draw(match (planes.next(), planes.next(), planes.next()) {
            (Some(luma), Some(cb), Some(cr)) => {
                Target::Yuv(YuvTarget::new(luma?, Chroma::Planar { cb: cb?, cr: cr? })?)
            }
            (Some(luma), Some(pairs), None) => {
                Target::Yuv(YuvTarget::new(luma?, Chroma::Interleaved(pairs?, self.order))?)
            }
            (Some(plane), ..) if self.format == Format::Depth16 => Target::Depth16(plane?),
            (Some(plane), ..) => Target::Rgba(plane?),
            (None, ..) => return Err(image::Error::Bounds("a layout without planes".into())),
        })
    }
}
