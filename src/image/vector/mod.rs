//! SIMD for the pixel loops that the compiler does not vectorise well by itself.
//!
//! Such a loop implements [`Vectorised`], and is written once for any [`Vector`]. [`Instructions::run`] then
//! chooses between [`portable`] and AVX2 at run time. The two give the same bits.
//!
//! Everything that a loop calls must be `#[inline(always)]`. Otherwise it is compiled without AVX2, and each
//! instruction becomes a call.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod portable;

use std::ops::{Add, Sub};

use wide::i16x16;

pub const LANES: usize = 16;

/// Sixteen lanes of `i16`. `+` and `-` wrap.
pub trait Vector: Copy + Add<Output = Self> + Sub<Output = Self> {
    /// Whether each operation takes two instructions, so that a branch to spare some is worth its risk.
    const IS_NARROW: bool;

    fn load(lanes: &[i16; LANES]) -> Self;
    fn to_array(self) -> [i16; LANES];

    fn min(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
    fn abs(self) -> Self;
    fn saturating_add(self, other: Self) -> Self;
    fn saturating_sub(self, other: Self) -> Self;
    fn shift_left<const BITS: i32>(self) -> Self;
    fn shift_right<const BITS: i32>(self) -> Self;

    /// The mean of lanes that are not negative, rounded up.
    fn mean(self, other: Self) -> Self;
    /// Times `factors` in 32768ths, rounded.
    fn scale(self, factors: Self) -> Self;
    /// The square root in 256ths, of lanes from 0 to 16383.
    fn root(self) -> Self;
    /// The quotient in 65536ths, which stops at plus and minus a half. `divisor` is unsigned, and not 0.
    fn ratio(self, divisor: Self) -> Self;

    // These three take their lanes as `u16`.
    fn unsigned_min(self, other: Self) -> Self;
    fn unsigned_saturating_sub(self, other: Self) -> Self;
    fn unsigned_high_product(self, other: Self) -> Self;

    /// Keeps each lane that equals its lane in `expected`, and takes the rest from `otherwise`.
    fn if_equal(self, expected: Self, otherwise: Self) -> Self;

    /// Takes groups of 1, 2 or 4 lanes from the two vectors in turn, within each half of 8 lanes. The first
    /// result has the first 4 lanes of each half, and the second the others.
    fn interleave<const GROUP: usize>(self, other: Self) -> [Self; 2];
    /// The even and the odd lanes of the two vectors in a row.
    fn deinterleave(self, next: Self) -> [Self; 2];
    /// Clamps to bytes. For each half of 8 lanes, that of the first vector and that of the second.
    fn narrow(vectors: [Self; 2]) -> [[[u8; 8]; 2]; 2];

    #[inline(always)]
    fn splat(value: i16) -> Self {
        Self::load(&[value; LANES])
    }

    /// Times a constant between -1 and 1, rounded.
    #[inline(always)]
    fn times(self, factor: f64) -> Self {
        self.scale(Self::splat((factor * 32768.0 + 0.5_f64.copysign(factor)) as i16))
    }
}

/// Work that can be done with any kind of vector.
pub trait Vectorised {
    fn run<V: Vector>(self);
}

/// Which of the processor's instructions may be used.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Instructions {
    /// Only those that every processor of the target has.
    Portable,
    Widest,
}

impl Instructions {
    /// The plain path, which tests choose with 0 threads, keeps to the portable ones.
    pub fn for_threads(threads: usize) -> Self {
        if threads == 0 { Self::Portable } else { Self::Widest }
    }

    pub fn run(self, work: impl Vectorised) {
        #[cfg(target_arch = "x86_64")]
        if self == Self::Widest && is_x86_feature_detected!("avx2") {
            #[allow(unsafe_code)]
            // SAFETY: the processor has AVX2.
            return unsafe { avx2::run(work) };
        }
        run_portable(work);
    }
}

/// A function of its own, so that a profile tells it from its caller.
#[inline(never)]
fn run_portable(work: impl Vectorised) {
    work.run::<i16x16>();
}
