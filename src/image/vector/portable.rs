//! [`Vector`] by the `wide` crate: NEON, SSE or whatever else the target has for certain, in two halves.

use bytemuck::cast;
use wide::{i16x8, i16x16, i32x4, i32x8, i64x2, u8x16, u16x16};

use super::{LANES, Vector};

#[inline(always)]
fn halves(vector: i16x16) -> [i16x8; 2] {
    cast(vector)
}

#[inline(always)]
fn unsigned(vector: i16x16) -> u16x16 {
    cast(vector)
}

impl Vector for i16x16 {
    const IS_NARROW: bool = true;

    #[inline(always)]
    fn load(lanes: &[i16; LANES]) -> Self {
        cast(*lanes)
    }

    #[inline(always)]
    fn to_array(self) -> [i16; LANES] {
        cast(self)
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        Self::min(self, other)
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        Self::max(self, other)
    }

    #[inline(always)]
    fn abs(self) -> Self {
        Self::abs(self)
    }

    #[inline(always)]
    fn saturating_add(self, other: Self) -> Self {
        Self::saturating_add(self, other)
    }

    #[inline(always)]
    fn saturating_sub(self, other: Self) -> Self {
        Self::saturating_sub(self, other)
    }

    #[inline(always)]
    fn shift_left<const BITS: i32>(self) -> Self {
        self << BITS
    }

    #[inline(always)]
    fn shift_right<const BITS: i32>(self) -> Self {
        self >> BITS
    }

    #[inline(always)]
    fn mean(self, other: Self) -> Self {
        cast(unsigned(self + (other + 1)) >> 1)
    }

    #[inline(always)]
    fn scale(self, factors: Self) -> Self {
        self.mul_scale_round(factors)
    }

    #[inline(always)]
    fn root(self) -> Self {
        let root = |half: i16x8| {
            let widened: i32x8 = i32x8::from_i16x8(half) << 16;
            i16x8::from_i32x8_saturate(widened.round_float().sqrt().fast_round_int())
        };
        let [low, high] = halves(self);
        cast([root(low), root(high)])
    }

    #[inline(always)]
    fn ratio(self, divisor: Self) -> Self {
        let ratio = |half: usize| {
            let dividend: i32x8 = i32x8::from_i16x8(halves(self)[half]) << 16;
            let divisor = i32x8::from_u16x8(cast(halves(divisor)[half]));
            let quotient = dividend.round_float() / divisor.round_float();
            i16x8::from_i32x8_saturate(quotient.fast_round_int())
        };
        cast([ratio(0), ratio(1)])
    }

    #[inline(always)]
    fn unsigned_min(self, other: Self) -> Self {
        cast(unsigned(self).min(unsigned(other)))
    }

    #[inline(always)]
    fn unsigned_saturating_sub(self, other: Self) -> Self {
        cast(unsigned(self).saturating_sub(unsigned(other)))
    }

    #[inline(always)]
    fn unsigned_high_product(self, other: Self) -> Self {
        cast(unsigned(self).mul_keep_high(unsigned(other)))
    }

    #[inline(always)]
    fn if_equal(self, expected: Self, otherwise: Self) -> Self {
        self.simd_eq(expected).select(self, otherwise)
    }

    #[inline(always)]
    fn interleave<const GROUP: usize>(self, other: Self) -> [Self; 2] {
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
        match GROUP {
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
    fn deinterleave(self, next: Self) -> [Self; 2] {
        let pairs: [[i16; 2]; LANES] = cast([self, next]);
        [
            Self::from_array(std::array::from_fn(|at| pairs[at][0])),
            Self::from_array(std::array::from_fn(|at| pairs[at][1])),
        ]
    }

    #[inline(always)]
    fn narrow(vectors: [Self; 2]) -> [[[u8; 8]; 2]; 2] {
        let [first, second]: [[i16x8; 2]; 2] = cast(vectors);
        // Each half by itself, since NEON stores the low half of a register most cheaply.
        let bytes = |half: i16x8| cast::<_, [[u8; 8]; 2]>(u8x16::narrow_i16x8(half, half))[0];
        [[bytes(first[0]), bytes(second[0])], [bytes(first[1]), bytes(second[1])]]
    }
}
