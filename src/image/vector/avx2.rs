//! [`Vector`] in AVX2. `wide` chooses its instructions when it is compiled, and Android's x86-64 does not
//! promise these.
#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::ops::{Add, Sub};

use bytemuck::cast;

use super::{LANES, Vector, Vectorised};

/// Only [`run`] names this type, so its methods run only where there is AVX2.
#[derive(Clone, Copy)]
struct Avx2(__m256i);

#[target_feature(enable = "avx2")]
pub fn run(work: impl Vectorised) {
    work.run::<Avx2>();
}

macro_rules! avx2 {
    ($intrinsics:expr) => {
        // SAFETY: these touch no memory, and need nothing but AVX2.
        unsafe { $intrinsics }
    };
}

/// Methods that are one instruction on two vectors.
macro_rules! binary {
    ($($method:ident = $intrinsic:ident),* $(,)?) => {$(
        #[inline(always)]
        fn $method(self, other: Self) -> Self {
            Self(avx2!($intrinsic(self.0, other.0)))
        }
    )*};
}

impl Add for Avx2 {
    type Output = Self;
    binary!(add = _mm256_add_epi16);
}

impl Sub for Avx2 {
    type Output = Self;
    binary!(sub = _mm256_sub_epi16);
}

impl Avx2 {
    /// Joins each lane of `self` with its lane of `high` to a number of 32 bits.
    #[inline(always)]
    fn to_floats(self, high: Self) -> [__m256; 2] {
        let [first, second] = self.interleave::<1>(high);
        avx2!([_mm256_cvtepi32_ps(first.0), _mm256_cvtepi32_ps(second.0)])
    }

    /// Rounds and clamps, and restores the order that [`Self::to_floats`] changed.
    #[inline(always)]
    fn from_floats([first, second]: [__m256; 2]) -> Self {
        Self(avx2!(_mm256_packs_epi32(_mm256_cvtps_epi32(first), _mm256_cvtps_epi32(second))))
    }
}

impl Vector for Avx2 {
    const IS_NARROW: bool = false;

    binary!(
        min = _mm256_min_epi16,
        max = _mm256_max_epi16,
        saturating_add = _mm256_adds_epi16,
        saturating_sub = _mm256_subs_epi16,
        mean = _mm256_avg_epu16,
        scale = _mm256_mulhrs_epi16,
        unsigned_min = _mm256_min_epu16,
        unsigned_saturating_sub = _mm256_subs_epu16,
        unsigned_high_product = _mm256_mulhi_epu16,
    );

    #[inline(always)]
    fn load(lanes: &[i16; LANES]) -> Self {
        Self(cast(*lanes))
    }

    #[inline(always)]
    fn to_array(self) -> [i16; LANES] {
        cast(self.0)
    }

    #[inline(always)]
    fn abs(self) -> Self {
        Self(avx2!(_mm256_abs_epi16(self.0)))
    }

    #[inline(always)]
    fn shift_left<const BITS: i32>(self) -> Self {
        Self(avx2!(_mm256_slli_epi16::<BITS>(self.0)))
    }

    #[inline(always)]
    fn shift_right<const BITS: i32>(self) -> Self {
        Self(avx2!(_mm256_srai_epi16::<BITS>(self.0)))
    }

    #[inline(always)]
    fn root(self) -> Self {
        let [first, second] = Self::splat(0).to_floats(self);
        Self::from_floats(avx2!([_mm256_sqrt_ps(first), _mm256_sqrt_ps(second)]))
    }

    #[inline(always)]
    fn ratio(self, divisor: Self) -> Self {
        let zero = Self::splat(0);
        let ([a, b], [c, d]) = (zero.to_floats(self), divisor.to_floats(zero));
        Self::from_floats(avx2!([_mm256_div_ps(a, c), _mm256_div_ps(b, d)]))
    }

    #[inline(always)]
    fn if_equal(self, expected: Self, otherwise: Self) -> Self {
        Self(avx2!(_mm256_blendv_epi8(otherwise.0, self.0, _mm256_cmpeq_epi16(self.0, expected.0))))
    }

    #[inline(always)]
    fn interleave<const GROUP: usize>(self, Self(b): Self) -> [Self; 2] {
        let Self(a) = self;
        let [low, high] = match GROUP {
            1 => avx2!([_mm256_unpacklo_epi16(a, b), _mm256_unpackhi_epi16(a, b)]),
            2 => avx2!([_mm256_unpacklo_epi32(a, b), _mm256_unpackhi_epi32(a, b)]),
            _ => avx2!([_mm256_unpacklo_epi64(a, b), _mm256_unpackhi_epi64(a, b)]),
        };
        [Self(low), Self(high)]
    }

    #[inline(always)]
    fn deinterleave(self, next: Self) -> [Self; 2] {
        let (Self(a), Self(b), low_half) = (self, next, avx2!(_mm256_set1_epi32(0xffff)));
        let even = avx2!(_mm256_packus_epi32(
            _mm256_and_si256(a, low_half),
            _mm256_and_si256(b, low_half)
        ));
        let odd =
            avx2!(_mm256_packus_epi32(_mm256_srli_epi32::<16>(a), _mm256_srli_epi32::<16>(b)));
        // Packing works within each half, which leaves the two middle quarters swapped.
        const IN_ORDER: i32 = 0b11_01_10_00;
        [
            Self(avx2!(_mm256_permute4x64_epi64::<IN_ORDER>(even))),
            Self(avx2!(_mm256_permute4x64_epi64::<IN_ORDER>(odd))),
        ]
    }

    #[inline(always)]
    fn narrow([first, second]: [Self; 2]) -> [[[u8; 8]; 2]; 2] {
        cast(avx2!(_mm256_packus_epi16(first.0, second.0)))
    }
}
