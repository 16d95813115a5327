//! Fetches memory into the cache little by little, while the processor has other work.

use std::ops::Range;

const LINE: usize = 64;

/// The addresses that the next rows will be read from or written to.
#[derive(Default)]
pub struct Prefetcher {
    ranges: [Range<usize>; 3],
    parts_fetched: usize,
}

impl Prefetcher {
    pub fn new(ranges: impl IntoIterator<Item = Range<usize>>) -> Self {
        let mut prefetcher = Self::default();
        prefetcher.ranges.iter_mut().zip(ranges).for_each(|(own, range)| *own = range);
        prefetcher
    }

    /// Fetches the next of so many `parts`. Stable Rust has the instruction only on x86-64.
    pub fn fetch_part(&mut self, parts: usize) {
        for range in self.ranges.iter().filter(|_| cfg!(target_arch = "x86_64")) {
            let lines = range.len().div_ceil(LINE * parts);
            let start = range.start + self.parts_fetched * lines * LINE;
            (0..lines).for_each(|line| prefetch(start.wrapping_add(line.wrapping_mul(LINE))));
        }
        self.parts_fetched += 1;
    }
}

#[inline(always)]
fn prefetch(address: usize) {
    #[cfg(target_arch = "x86_64")]
    #[allow(unsafe_code)]
    // SAFETY: a prefetch accesses nothing, and never faults.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T1>(std::ptr::without_provenance(address));
    }
    let _ = address;
}
