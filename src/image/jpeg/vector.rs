//! Sixteen 16-bit lanes, which are a row of each of two blocks.

use std::ops::{Add, Sub};

use bytemuck::cast;
use wide::{i16x8, i16x16, i32x4, i64x2, u8x16};

/// `+` and `-` wrap.
pub trait Vector: Copy + Add<Output = Self> + Sub<Output = Self> {
    /// Whether each operation takes two instructions, so that a branch to spare some is worth its risk.
    const IS_NARROW: bool;

    fn load(row: &i16x16) -> Self;

    /// The sum and the difference, which stop at the ends of the range.
    fn sum_and_difference(self, other: Self) -> [Self; 2];

    /// Times a factor between -1 and 1, rounded.
    fn times(self, factor: f64) -> Self;

    fn shift_right<const BITS: i32>(self) -> Self;

    /// Within each block: groups of 1, 2 or 4 lanes of the first halves in turn, and of the second halves.
    fn interleave<const LANES: usize>(self, other: Self) -> [Self; 2];

    /// Clamped to bytes: for each block, both of its rows.
    fn narrow(rows: [Self; 2]) -> [[[u8; 8]; 2]; 2];
}

const fn fixed(factor: f64) -> i16 {
    (factor * 32768.0).round() as i16
}

/// NEON, SSE or whatever else the target has for certain, in two halves.
impl Vector for i16x16 {
    const IS_NARROW: bool = true;

    #[inline(always)]
    fn load(row: &i16x16) -> Self {
        *row
    }

    #[inline(always)]
    fn sum_and_difference(self, other: Self) -> [Self; 2] {
        [self.saturating_add(other), self.saturating_sub(other)]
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
    fn interleave<const LANES: usize>(self, other: Self) -> [Self; 2] {
        macro_rules! in_groups_of {
            ($half:ty) => {{
                let [[a, b], [c, d]]: [[$half; 2]; 2] = cast([self, other]);
                cast([
                    a.interleave_low(c),
                    b.interleave_low(d),
                    a.interleave_high(c),
                    b.interleave_high(d),
                ])
            }};
        }
        match LANES {
            // `wide` takes three instructions for the high half of these.
            1 => {
                let [upper, lower]: [[i16; 16]; 2] = cast([self, other]);
                let lane = |half: usize, lane: usize| {
                    [upper, lower][lane % 2][lane / 8 * 8 + 4 * half + lane % 8 / 2]
                };
                [
                    Self::from_array(std::array::from_fn(|at| lane(0, at))),
                    Self::from_array(std::array::from_fn(|at| lane(1, at))),
                ]
            }
            2 => in_groups_of!(i32x4),
            _ => in_groups_of!(i64x2),
        }
    }

    #[inline(always)]
    fn narrow(rows: [Self; 2]) -> [[[u8; 8]; 2]; 2] {
        let [upper, lower]: [[i16x8; 2]; 2] = cast(rows);
        // Each row by itself, since NEON stores the low half of a register most cheaply.
        let bytes = |row: i16x8| cast::<_, [[u8; 8]; 2]>(u8x16::narrow_i16x8(row, row))[0];
        [[bytes(upper[0]), bytes(lower[0])], [bytes(upper[1]), bytes(lower[1])]]
    }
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
        const IS_NARROW: bool = false;

        #[inline(always)]
        fn load(row: &i16x16) -> Self {
            Self(cast(*row))
        }

        #[inline(always)]
        fn sum_and_difference(self, Self(other): Self) -> [Self; 2] {
            [
                Self(avx2!(_mm256_adds_epi16(self.0, other))),
                Self(avx2!(_mm256_subs_epi16(self.0, other))),
            ]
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
        fn interleave<const LANES: usize>(self, Self(b): Self) -> [Self; 2] {
            let Self(a) = self;
            let [low, high] = match LANES {
                1 => avx2!([_mm256_unpacklo_epi16(a, b), _mm256_unpackhi_epi16(a, b)]),
                2 => avx2!([_mm256_unpacklo_epi32(a, b), _mm256_unpackhi_epi32(a, b)]),
                _ => avx2!([_mm256_unpacklo_epi64(a, b), _mm256_unpackhi_epi64(a, b)]),
            };
            [Self(low), Self(high)]
        }

        #[inline(always)]
        fn narrow([upper, lower]: [Self; 2]) -> [[[u8; 8]; 2]; 2] {
            cast(avx2!(_mm256_packus_epi16(upper.0, lower.0)))
        }
    }
}
