//! The handles of the open-source grallocs, which tell what their APIs do not.

use std::os::fd::{AsFd, OwnedFd};

use anyhow::{Result, bail, ensure};

use super::layout::Component;
use super::{Drawable, Format, Handle, Spec, native};
use crate::image::Order;

const MINIGBM_MAGIC: u32 = 0xabcd_dcba;
const GBM_MAGIC: u32 = 0x6058_5350;
const CAMERA_BUFFER_MAGIC: u32 = 0x4341_4d42;
const SHARED_MEMORY_MAGIC: i32 = 0x0314_1592;

/// What a recognised handle tells of its buffer's layout, by the gralloc that made it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Known {
    Minigbm {
        pixel_stride: usize,
        fourcc: [u8; 4],
        planes: [(usize, usize); 3],
    },
    /// gbm_gralloc. Its stride holds for RGB only: YUV rows are where the lock says.
    Gbm {
        byte_stride: usize,
    },
    /// From our own library, `gralloc/camera-buffers`.
    CameraBuffer {
        pixel_stride: usize,
    },
}

/// Whether the handle is from AOSP's `default` gralloc or redroid's. It tells nothing of the layout.
pub fn is_shared_memory(handle: &Handle) -> bool {
    handle.fds.len() == 1 && handle.ints.first() == Some(&SHARED_MEMORY_MAGIC)
}

impl Known {
    pub fn recognise(handle: &Handle) -> Option<Self> {
        // Words are counted through the fds and on into the ints.
        let word = |index: usize| {
            handle.ints.get(index.checked_sub(handle.fds.len())?).map(|&word| word.cast_unsigned())
        };
        let size = |index| word(index).map(|word| word as usize);
        match handle.fds.len() + handle.ints.len() {
            35 | 36 if word(26)? == MINIGBM_MAGIC => {
                let plane = |i: usize| Some((size(9 + i)?, size(5 + i)?));
                let planes = [plane(0)?, plane(1)?, plane(2)?];
                Some(Self::Minigbm {
                    pixel_stride: size(27)?,
                    fourcc: word(20)?.to_le_bytes(),
                    planes,
                })
            }
            // The openfde fork has one more word before the stride, under the same version number.
            13 if word(1)? == GBM_MAGIC => Some(Self::Gbm { byte_stride: size(7)? }),
            14 if word(1)? == GBM_MAGIC => Some(Self::Gbm { byte_stride: size(8)? }),
            16 if word(1)? == CAMERA_BUFFER_MAGIC => {
                Some(Self::CameraBuffer { pixel_stride: size(5)? })
            }
            _ => None,
        }
    }

    pub fn pixel_stride(&self, format: Format) -> usize {
        match *self {
            Self::Minigbm { pixel_stride, .. } | Self::CameraBuffer { pixel_stride } => {
                pixel_stride
            }
            Self::Gbm { byte_stride } => byte_stride / format.bytes_per_pixel(),
        }
    }
}

/// A buffer of minigbm's, whose planes all lie in the dma-buf that comes first in its handle.
pub struct DmaBuf {
    fd: OwnedFd,
    length: usize,
    is_yuv: bool,
    components: [Component; 3],
}

impl DmaBuf {
    pub fn of(handle: Handle, spec: &Spec) -> Option<Self> {
        let known @ Known::Minigbm { pixel_stride, .. } = Known::recognise(&handle)? else {
            return None;
        };
        let (components, fd) =
            (derive(spec, Some(known), 0, pixel_stride).ok()?, handle.fds.into_iter().next()?);
        let length = native::file_size(&fd).filter(|_| native::cannot_shrink(&fd))?;
        Some(Self { fd, length, is_yuv: spec.format.is_yuv(), components })
    }

    pub fn drawable(&self) -> Drawable<'_> {
        let Self { ref fd, length, is_yuv, components } = *self;
        Drawable::DmaBuf { fd: fd.as_fd(), length, is_yuv, components }
    }
}

/// Y, Cb and Cr of a buffer at `base` whose gralloc gives no layout, if the format fixes one.
pub fn derive(
    spec: &Spec,
    known: Option<Known>,
    base: usize,
    stride: usize,
) -> Result<[Component; 3]> {
    if let Some(Known::Minigbm { fourcc, planes, .. }) = known
        && let Some(components) = Component::of_fourcc(
            fourcc,
            planes.map(|(offset, stride)| (base.saturating_add(offset), stride)),
        )
    {
        return Ok(components);
    }
    ensure!(
        !(spec.format.is_yuv() && matches!(known, Some(Known::Gbm { .. }))),
        "gralloc gives no plane layout for {:?}",
        spec.format
    );
    let after = |start: usize, stride: usize, rows: usize| {
        start.saturating_add(stride.saturating_mul(rows))
    };
    let chroma = after(base, stride, spec.size.height);
    Ok(match spec.format {
        Format::Yv12 => {
            // Android defines YV12 with chroma rows aligned to 16 bytes, and Cr first.
            let half = (stride / 2).next_multiple_of(16);
            let cb = after(chroma, half, spec.size.height / 2);
            [
                Component::new(base, stride, 1),
                Component::new(cb, half, 1),
                Component::new(chroma, half, 1),
            ]
        }
        Format::Nv21 => Component::semi_planar((base, stride), (chroma, stride), Order::CrCb),
        Format::Flexible => bail!("gralloc gives no plane layout for YCbCr_420_888"),
        other => [Component::new(base, stride.saturating_mul(other.bytes_per_pixel()), 1); 3],
    })
}
