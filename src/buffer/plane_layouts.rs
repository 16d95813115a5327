//! The stable-C mapper's metadata encoding: native-endian and unpadded, after a name and a type.

use anyhow::{Context, Result, ensure};

use super::layout::Component;

pub const ALLOCATION_SIZE: i64 = 10;
pub const PLANE_LAYOUTS: i64 = 15;
pub const STRIDE: i64 = 23;

const STANDARD_METADATA: &[u8] = b"android.hardware.graphics.common.StandardMetadataType";
const STANDARD_COMPONENT: &[u8] = b"android.hardware.graphics.common.PlaneLayoutComponentType";

const Y: usize = 1;
const CB: usize = 2;
const CR: usize = 4;

/// The encoded bytes that are still to be read.
struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    /// Skips the header, which must name `kind`.
    fn open(bytes: &'a [u8], kind: i64) -> Result<Self> {
        let mut reader = Self(bytes);
        ensure!(
            reader.text()? == STANDARD_METADATA && reader.number()? as i64 == kind,
            "gralloc answered with other metadata"
        );
        Ok(reader)
    }

    fn take(&mut self, length: usize) -> Result<&'a [u8]> {
        self.0.split_off(..length).context("gralloc's metadata is cut short")
    }

    fn number(&mut self) -> Result<usize> {
        let number = i64::from_ne_bytes(self.take(8)?.try_into()?);
        usize::try_from(number)
            .with_context(|| format!("gralloc's metadata holds the number {number}"))
    }

    fn text(&mut self) -> Result<&'a [u8]> {
        let length = self.number()?;
        self.take(length)
    }
}

pub fn allocation_size(bytes: &[u8]) -> Result<usize> {
    Reader::open(bytes, ALLOCATION_SIZE)?.number()
}

pub fn stride(bytes: &[u8]) -> Result<usize> {
    Ok(u32::from_ne_bytes(Reader::open(bytes, STRIDE)?.take(4)?.try_into()?) as usize)
}

/// Y, Cb and Cr if `yuv`, else the first plane three times, with addresses counted from the
/// buffer's start. `None` if the layout lacks them.
pub fn components(bytes: &[u8], yuv: bool) -> Result<Option<[Component; 3]>> {
    let mut reader = Reader::open(bytes, PLANE_LAYOUTS)?;
    let mut found = [None; 3];
    for _ in 0..reader.number()? {
        let mut samples = Vec::new();
        for _ in 0..reader.number()? {
            let (name, kind, offset_bits, size_bits) =
                (reader.text()?, reader.number()?, reader.number()?, reader.number()?);
            let slot =
                [Y, CB, CR].iter().position(|&wanted| wanted == kind && name == STANDARD_COMPONENT);
            samples.extend(slot.map(|slot| (slot, offset_bits, size_bits)));
        }
        let (offset, step_bits, stride) = (reader.number()?, reader.number()?, reader.number()?);
        // Width, height and size, which follow from the stream.
        reader.take(3 * 8)?;
        let subsampling = [reader.number()?, reader.number()?];
        if !yuv {
            return Ok(Some([Component::new(offset, stride, step_bits / 8); 3]));
        }
        for (slot, offset_bits, size_bits) in samples {
            let whole_bytes = size_bits == 8 && offset_bits % 8 == 0 && step_bits % 8 == 0;
            ensure!(
                whole_bytes && subsampling == [if slot == 0 { 1 } else { 2 }; 2],
                "gralloc's layout is not 8-bit 4:2:0"
            );
            found[slot] =
                Some(Component::new(offset.saturating_add(offset_bits / 8), stride, step_bits / 8));
        }
    }
    Ok(if let [Some(y), Some(cb), Some(cr)] = found { Some([y, cb, cr]) } else { None })
}
