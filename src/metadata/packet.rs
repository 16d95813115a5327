//! Android's `camera_metadata_t`: a header, a table of entries, and their data. Native-endian.

use super::{Metadata, TagInfo, Value};

/// A real request takes about 1 KiB, and characteristics up to 30 KiB.
pub const MAX_PACKET_BYTES: usize = 256 << 10;

const HEADER_BYTES: usize = 48;
const ENTRY_BYTES: usize = 16;
/// Data up to this size lies in its entry, in place of an offset.
const INLINE_BYTES: usize = 4;
const ALIGNMENT: usize = 8;
const VERSION: usize = 1;
const SORTED: usize = 1;
const ELEMENT_BYTES: [usize; 6] = [1, 4, 4, 8, 8, 8];

/// What is wrong with a metadata packet.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("malformed metadata: {0}")]
pub struct Malformed(String);

macro_rules! require {
    ($condition:expr, $($message:tt)*) => {
        if !$condition {
            return Err(Malformed(format!($($message)*)));
        }
    };
}

impl Metadata {
    pub fn encode(&self) -> Vec<u8> {
        let word = |value: usize| (value as u32).to_ne_bytes();
        let (mut table, mut data, mut bytes) =
            (Vec::with_capacity(16 * self.0.len()), Vec::new(), Vec::new());
        for (&tag, value) in &self.0 {
            bytes.extend(bytes_of(value));
            if bytes.len() > INLINE_BYTES {
                let offset = data.len();
                data.append(&mut bytes);
                data.resize(data.len().next_multiple_of(ALIGNMENT), 0);
                bytes.extend(word(offset));
            }
            bytes.resize(INLINE_BYTES, 0);
            table.extend([tag.to_ne_bytes(), word(value.count())].as_flattened());
            table.extend(bytes.drain(..).chain([value.type_code(), 0, 0, 0]));
        }
        let (count, used, data_start) = (self.0.len(), data.len(), HEADER_BYTES + table.len());
        let header = [
            data_start + used,
            VERSION,
            SORTED,
            count,
            count,
            HEADER_BYTES,
            used,
            used,
            data_start,
            0,
        ];
        let no_vendor_id = u64::MAX.to_ne_bytes();
        [header.map(word).as_flattened(), &no_vendor_id, &table, &data].concat()
    }

    /// Tags that this provider does not know are kept, whatever their type.
    pub fn decode(packet: &[u8]) -> Result<Self, Malformed> {
        let length = packet.len() as u64;
        require!(
            packet.len() <= MAX_PACKET_BYTES,
            "{length} bytes exceed the limit of {MAX_PACKET_BYTES}"
        );
        require!(packet.len() >= HEADER_BYTES, "{length} bytes are too few for the header");
        let [size, _, _, count, capacity, table_start, used, room, data_start] = words(packet);
        require!(size <= length, "it claims {size} bytes but has {length}");
        require!(count <= capacity && used <= room, "a count exceeds its capacity");
        require!(data_start + room <= size, "the data runs past the end");
        let table_fits = table_start >= HEADER_BYTES as u64
            && table_start + capacity * ENTRY_BYTES as u64 <= data_start;
        require!(table_fits && table_start % 4 == 0, "the entry table is misplaced");
        let data = &packet[data_start as usize..][..room as usize];
        let (mut metadata, mut total) = (Self::default(), 0);
        for entry in packet[table_start as usize..].chunks_exact(ENTRY_BYTES).take(count as usize) {
            let ([tag, elements, offset], type_code) = (words(entry), entry[12]);
            require!(
                usize::from(type_code) < ELEMENT_BYTES.len(),
                "tag {tag:#x} has unknown type {type_code}"
            );
            if let Some(known) = TagInfo::by_id(tag as u32).filter(|known| known.id < 1 << 31) {
                require!(
                    known.type_code == type_code,
                    "{} has type {type_code}, not {}",
                    known.name,
                    known.type_code
                );
            }
            let bytes = elements * ELEMENT_BYTES[usize::from(type_code)] as u64;
            let payload = if bytes <= INLINE_BYTES as u64 {
                &entry[8..][..bytes as usize]
            } else {
                // Entries that share their data could make a small packet decode to gigabytes.
                total += bytes;
                require!(
                    offset + bytes <= room && total <= room,
                    "the data of tag {tag:#x} runs past the end"
                );
                require!(
                    (data_start + offset) % ALIGNMENT as u64 == 0,
                    "the data of tag {tag:#x} is misaligned"
                );
                &data[offset as usize..][..bytes as usize]
            };
            metadata.0.entry(tag as u32).or_insert_with(|| from_bytes(type_code, payload));
        }
        Ok(metadata)
    }
}

/// The first `N` 32-bit words, widened so that no sum of them overflows.
fn words<const N: usize>(bytes: &[u8]) -> [u64; N] {
    std::array::from_fn(|i| u32::from_ne_bytes(bytes.as_chunks().0[i]).into())
}

fn bytes_of(value: &Value) -> &[u8] {
    use bytemuck::cast_slice;
    match value {
        Value::Byte(values) => values,
        Value::Int32(values) => cast_slice(values),
        Value::Float(values) => cast_slice(values),
        Value::Int64(values) => cast_slice(values),
        Value::Double(values) => cast_slice(values),
        Value::Rational(values) => cast_slice(values),
    }
}

fn from_bytes(type_code: u8, bytes: &[u8]) -> Value {
    fn read<T, const N: usize>(bytes: &[u8], element: fn([u8; N]) -> T) -> Vec<T> {
        bytes.as_chunks().0.iter().copied().map(element).collect()
    }
    match type_code {
        0 => Value::Byte(bytes.to_vec()),
        1 => Value::Int32(read(bytes, i32::from_ne_bytes)),
        2 => Value::Float(read(bytes, f32::from_ne_bytes)),
        3 => Value::Int64(read(bytes, i64::from_ne_bytes)),
        4 => Value::Double(read(bytes, f64::from_ne_bytes)),
        _ => Value::Rational(read(bytes, i32::from_ne_bytes).as_chunks().0.to_vec()),
    }
}

#[cfg(test)]
#[path = "packet_tests.rs"]
mod tests;
