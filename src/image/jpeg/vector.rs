//! Sixteen 16-bit lanes, which are a row of each of two blocks.

use std::ops::{Add, Sub};

use wide::bytemuck::cast;
use wide::{i16x8, i16x16, u8x16};

/// Arithmetic wraps.
pub trait Vector: Copy + Add<Output = Self> + Sub<Output = Self> {
    fn load(row: &i16x16) -> Self;

    /// Times a factor between -1 and 1, rounded.
    fn times(self, factor: f64) -> Self;

    fn shift_right<const BITS: i32>(self) -> Self;

    /// Of each block by itself.
    fn transpose(rows: [Self; 8]) -> [Self; 8];

    /// Clamped to bytes: for each block, both of its rows.
    fn narrow(rows: [Self; 2]) -> [[[u8; 8]; 2]; 2];
}

const fn fixed(factor: f64) -> i16 {
    (factor * 32768.0).round() as i16
}

/// NEON, SSE or whatever else the target has for certain, in two halves.
impl Vector for i16x16 {
    #[inline(always)]
    fn load(row: &i16x16) -> Self {
        *row
    }

    #[inline(always)]
    fn times(self, factor: f64) -> Self {
        self.mul_scale_round(Self::splat(fixed(factor)))
    }

    #[inline(always)]
    fn shift_right<const BITS: i32>(self) -> Self {
        self >> BITS
    }

    #[inline(always)]
    fn transpose(rows: [Self; 8]) -> [Self; 8] {
        let halves: [[i16x8; 2]; 8] = cast(rows);
        let [left, right] =
            [0, 1].map(|block| i16x8::transpose(std::array::from_fn(|row| halves[row][block])));
        std::array::from_fn(|row| cast([left[row], right[row]]))
    }

    #[inline(always)]
    fn narrow(rows: [Self; 2]) -> [[[u8; 8]; 2]; 2] {
        let [upper, lower]: [[i16x8; 2]; 2] = cast(rows);
        cast([u8x16::narrow_i16x8(upper[0], lower[0]), u8x16::narrow_i16x8(upper[1], lower[1])])
    }
}

/// A hint that this address will be written. arm needs none, as it does not read lines that are written whole.
#[inline(always)]
pub fn prefetch(address: usize) {
    #[cfg(target_arch = "x86_64")]
    #[allow(unsafe_code)]
    // SAFETY: a prefetch accesses nothing, and never faults.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(
            std::ptr::without_provenance(address),
        );
    }
    let _ = address;
}

/// Work that can be done with any kind of vector.
pub trait Vectorised {
    fn run<V: Vector>(self);
}

/// Runs `work` with the widest vectors that this processor has, or else with the portable ones.
pub fn run(work: impl Vectorised, is_portable: bool) {
    #[cfg(target_arch = "x86_64")]
    if !is_portable && is_x86_feature_detected!("avx2") {
        #[allow(unsafe_code)]
        // SAFETY: the processor has AVX2.
        return unsafe { avx2::run(work) };
    }
    let _ = is_portable;
    work.run::<i16x16>();
}

/// `wide` chooses its instructions when it is compiled, and Android's x86-64 does not promise AVX2.
#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod avx2 {
    use std::arch::x86_64::*;

    use super::*;

    /// Only [`run`] names this type, so its methods run only where there is AVX2.
    #[derive(Clone, Copy)]
    struct Avx2(__m256i);

    macro_rules! avx2 {
        ($intrinsics:expr) => {
            // SAFETY: these touch no memory, and need nothing but AVX2.
            unsafe { $intrinsics }
        };
    }

    #[target_feature(enable = "avx2")]
    pub fn run(work: impl Vectorised) {
        work.run::<Avx2>();
    }

    impl Add for Avx2 {
        type Output = Self;

        #[inline(always)]
        fn add(self, other: Self) -> Self {
            Self(avx2!(_mm256_add_epi16(self.0, other.0)))
        }
    }

    impl Sub for Avx2 {
        type Output = Self;

        #[inline(always)]
        fn sub(self, other: Self) -> Self {
            Self(avx2!(_mm256_sub_epi16(self.0, other.0)))
        }
    }

    impl Vector for Avx2 {
        #[inline(always)]
        fn load(row: &i16x16) -> Self {
            Self(cast(*row))
        }

        #[inline(always)]
        fn times(self, factor: f64) -> Self {
            Self(avx2!(_mm256_mulhrs_epi16(self.0, _mm256_set1_epi16(fixed(factor)))))
        }

        #[inline(always)]
        fn shift_right<const BITS: i32>(self) -> Self {
            Self(avx2!(_mm256_srai_epi16::<BITS>(self.0)))
        }

        #[inline(always)]
        fn transpose(mut rows: [Self; 8]) -> [Self; 8] {
            // Interleaving rows four apart, three times over, moves each lane to its mirror place.
            for _ in 0..3 {
                let old = rows;
                for row in 0..4 {
                    rows[2 * row] = Self(avx2!(_mm256_unpacklo_epi16(old[row].0, old[row + 4].0)));
                    rows[2 * row + 1] =
                        Self(avx2!(_mm256_unpackhi_epi16(old[row].0, old[row + 4].0)));
                }
            }
            rows
        }

        #[inline(always)]
        fn narrow([upper, lower]: [Self; 2]) -> [[[u8; 8]; 2]; 2] {
            cast(avx2!(_mm256_packus_epi16(upper.0, lower.0)))
        }
    }
}
