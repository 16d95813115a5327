//! A buffer of the client's own: behind a linear handle, or from gralloc and read into one.

use std::fs::File;
use std::os::unix::fs::FileExt;

use anyhow::{Context, Result, bail, ensure};
use memmap2::{Mmap, MmapOptions};
use nix::sys::memfd::{MFdFlags, memfd_create};
use parking_lot::Mutex;
use rsbinder::{NativeHandle, ParcelFileDescriptor};

use crate::aidl::PixelFormat;
use crate::buffer::linear::MAGIC;
use crate::buffer::{Buffer, CPU_READ_OFTEN, Format, Gralloc, Handle, Importer, Spec};
use crate::image::{Encoding, Size};

const BLOB_ID_JPEG: u32 = 0xff;

/// A buffer that the client has allocated, and whose picture it can read.
pub struct Memory {
    pub file: File,
    pub fourcc: [u8; 4],
    pub size: Size,
    /// The offset and stride of each plane, in memory order.
    pub planes: [(usize, usize); 3],
    /// Of YUV, as the stream's dataspace says.
    pub encoding: Encoding,
    /// The handle's ints.
    pub ints: Vec<i32>,
    mapping: Mmap,
    /// What the provider gets in place of `file`.
    graphic: Option<GraphicBuffer>,
}

/// The gralloc buffer that the provider writes in a [`Memory`]'s place.
struct GraphicBuffer {
    handle: Handle,
    /// `None` if its usage does not let the CPU read it.
    readable: Option<Mutex<Box<dyn Buffer>>>,
}

impl Memory {
    /// The layout that this client picks for a stream format. Flexible YUV becomes planar.
    pub fn fourcc_for(format: PixelFormat) -> Result<[u8; 4]> {
        Ok(*match format {
            PixelFormat::YCBCR_420_888 => b"YU12",
            PixelFormat::YV12 => b"YV12",
            PixelFormat::YCRCB_420_SP => b"NV21",
            PixelFormat::RGBA_8888 => b"AB24",
            PixelFormat::RGBX_8888 => b"XB24",
            PixelFormat::BLOB => b"R8  ",
            PixelFormat::Y16 => b"R16 ",
            other => bail!("the provider asks for buffers of format {:#x}", other.0),
        })
    }

    /// A memfd whose rows have `padding` bytes more than they need, which must be even.
    pub fn new(fourcc: [u8; 4], size: Size, padding: usize) -> Result<Self> {
        Self::allocate(fourcc, size, padding, |length| {
            let file = File::from(memfd_create(c"camera-client", MFdFlags::MFD_CLOEXEC)?);
            file.set_len(length as u64)?;
            Ok(file)
        })
    }

    /// A buffer from gralloc. [`Self::fetch`] makes its contents show here.
    pub fn from_gralloc(
        gralloc: &Gralloc,
        format: PixelFormat,
        size: Size,
        usage: u64,
    ) -> Result<Self> {
        let known = Format::from_android(format.0);
        let spec =
            Spec { format: known.with_context(|| format!("{format:?} is unknown"))?, size, usage };
        let handle = gralloc
            .allocate(&spec)
            .with_context(|| format!("gralloc has no {:?} {size}", spec.format))?;
        let import = || gralloc.import(handle.try_clone()?, &spec).map(Mutex::new);
        let readable = (usage & CPU_READ_OFTEN != 0).then(import).transpose()?;
        let fourcc = if spec.format.is_yuv() { *b"YU12" } else { Self::fourcc_for(format)? };
        Ok(Self {
            graphic: Some(GraphicBuffer { handle, readable }),
            ..Self::new(fourcc, size, 0)?
        })
    }

    /// Reads what the provider has written to a buffer from gralloc.
    pub(super) fn fetch(&self) -> Result<()> {
        let Some(GraphicBuffer { readable: Some(buffer), .. }) = &self.graphic else {
            return Ok(());
        };
        let mut contents = vec![0; self.mapping.len()];
        buffer.lock().read(&mut contents).context("cannot read the buffer")?;
        Ok(self.file.write_all_at(&contents, 0)?)
    }

    /// Like [`Self::new`], in a file that `create` makes of the given length.
    #[allow(unsafe_code)]
    pub fn allocate(
        fourcc: [u8; 4],
        size: Size,
        padding: usize,
        create: impl FnOnce(usize) -> Result<File>,
    ) -> Result<Self> {
        let stride = padding + size.width * Self::bytes_per_pixel(fourcc);
        let (luma, quarter) = (stride * size.height, stride / 2 * (size.height / 2));
        let (planes, length) = match &fourcc {
            b"NV12" | b"NV21" => ([(0, stride), (luma, stride), (0, 0)], luma + 2 * quarter),
            b"YU12" | b"YV12" => (
                [(0, stride), (luma, stride / 2), (luma + quarter, stride / 2)],
                luma + 2 * quarter,
            ),
            _ => ([(0, stride), (0, 0), (0, 0)], luma),
        };
        let file = create(length)?;
        // SAFETY: the provider writes only between a request and its result, when nothing reads.
        let mapping = unsafe { MmapOptions::new().len(length).map(&file) }?;
        let header = [MAGIC, i32::from_le_bytes(fourcc)].into_iter().chain(size.to_i32());
        let ints = header
            .chain(planes.iter().flat_map(|&(offset, stride)| [offset as i32, stride as i32]))
            .collect();
        Ok(Self {
            file,
            fourcc,
            size,
            planes,
            encoding: Encoding::JFIF,
            ints,
            mapping,
            graphic: None,
        })
    }

    fn bytes_per_pixel(fourcc: [u8; 4]) -> usize {
        match &fourcc {
            b"AB24" | b"XB24" => 4,
            b"R16 " => 2,
            _ => 1,
        }
    }

    pub fn handle(&self) -> Result<NativeHandle> {
        let Handle { fds, ints } = match &self.graphic {
            Some(graphic) => graphic.handle.try_clone()?,
            None => Handle { fds: vec![self.file.try_clone()?.into()], ints: self.ints.clone() },
        };
        Ok(NativeHandle { fds: fds.into_iter().map(ParcelFileDescriptor::new).collect(), ints })
    }

    pub fn bytes(&self) -> &[u8] {
        &self.mapping
    }

    /// The JPEG in a blob, found by its trailer as Android finds it.
    pub fn jpeg(&self) -> Result<&[u8]> {
        let (room, trailer) = self.mapping[..self.size.width]
            .split_last_chunk::<8>()
            .context("the blob is too small")?;
        let [id, length] = [0, 1].map(|i| u32::from_ne_bytes(trailer.as_chunks().0[i]));
        ensure!(id == BLOB_ID_JPEG, "the blob has no JPEG trailer");
        let jpeg = room.get(..length as usize).context("the JPEG is longer than its blob")?;
        ensure!(
            jpeg.starts_with(&[0xff, 0xd8]) && jpeg.ends_with(&[0xff, 0xd9]),
            "the JPEG lacks its start or its end"
        );
        Ok(jpeg)
    }

    /// One pixel of a YUV or RGB buffer, whose YUV is in `encoding`.
    pub fn rgb(&self, x: usize, y: usize, encoding: Encoding) -> [u8; 3] {
        let at = |plane: usize, x: usize, y: usize| {
            self.mapping[self.planes[plane].0 + y * self.planes[plane].1 + x]
        };
        let (first, second) = match &self.fourcc {
            b"NV12" | b"NV21" => (at(1, x & !1, y / 2), at(1, x | 1, y / 2)),
            b"YU12" | b"YV12" => (at(1, x / 2, y / 2), at(2, x / 2, y / 2)),
            _ => return [0, 1, 2].map(|channel| at(0, 4 * x + channel, y)),
        };
        let (cb, cr) = if matches!(&self.fourcc, b"NV12" | b"YU12") {
            (first, second)
        } else {
            (second, first)
        };
        encoding.decode([at(0, x, y), cb, cr])
    }
}
