//! Row loops that move samples and change their levels in one pass.
//!
//! libyuv has no YCbCr-to-YCbCr conversion of range or matrix, and a second pass would double the
//! cost of a raw frame. The compiler vectorises these loops: NEON on arm64, AVX2 where x86 has it.

use multiversion::multiversion;

use super::colour::{Levels, Mix};

#[inline(always)]
fn mean(a: u16, b: u16) -> u16 {
    a.wrapping_add(b).wrapping_add(1) >> 1
}

/// Byte `AT` of a pair. Reading the pair as one word vectorises better than a strided load.
#[inline(always)]
fn byte<const AT: usize>(pair: &[u8; 2]) -> u16 {
    (u16::from_le_bytes(*pair) >> (8 * AT)) & 0xff
}

#[multiversion(targets("x86_64+avx2"))]
pub fn copy(from: &[u8], to: &mut [u8], levels: Levels) {
    if levels == Levels::IDENTITY {
        return to.copy_from_slice(from);
    }
    for (to, &from) in to.iter_mut().zip(from) {
        *to = levels.apply(from.into());
    }
}

/// The mean of two rows.
#[multiversion(targets("x86_64+avx2"))]
pub fn blend([upper, lower]: [&[u8]; 2], to: &mut [u8], levels: Levels) {
    if std::ptr::eq(upper, lower) {
        return copy(upper, to, levels);
    }
    for ((to, &a), &b) in to.iter_mut().zip(upper).zip(lower) {
        *to = levels.apply(mean(a.into(), b.into()));
    }
}

/// Every second byte, starting at `AT`.
#[multiversion(targets("x86_64+avx2"))]
pub fn pick<const AT: usize>(from: &[u8], to: &mut [u8], levels: Levels) {
    for (to, pair) in to.iter_mut().zip(from.as_chunks().0) {
        *to = levels.apply(byte::<AT>(pair));
    }
}

/// Both rows' luma and their mean chroma from packed 4:2:2, whose luma is byte `LUMA` of a pair.
#[multiversion(targets("x86_64+avx2"))]
pub fn unpack<const LUMA: usize, const CHROMA: usize>(
    upper: &[u8],
    lower: &[u8],
    upper_luma: &mut [u8],
    lower_luma: &mut [u8],
    chroma: &mut [u8],
    [luma_levels, chroma_levels]: [Levels; 2],
) {
    // Reading one row from memory at a time is a fifth faster than reading both.
    pick::<LUMA>(upper, upper_luma, luma_levels);
    let from = upper.as_chunks().0.iter().zip(lower.as_chunks().0);
    for ((a, b), (luma, chroma)) in from.zip(lower_luma.iter_mut().zip(chroma)) {
        *luma = luma_levels.apply(byte::<LUMA>(b));
        // The mean, in a form that the compiler keeps in 16-bit lanes.
        let (a, b) = (byte::<CHROMA>(a), byte::<CHROMA>(b));
        *chroma = chroma_levels.apply((a | b).wrapping_sub((a ^ b) >> 1));
    }
}

/// Interleaves the means of two pairs of rows. In 4:2:0 a pair is one row twice.
#[multiversion(targets("x86_64+avx2"))]
pub fn weave(first: [&[u8]; 2], second: [&[u8]; 2], to: &mut [u8], levels: Levels) {
    if std::ptr::eq(first[0], first[1]) && std::ptr::eq(second[0], second[1]) {
        let pairs = to.as_chunks_mut().0.iter_mut().zip(first[0].iter().zip(second[0]));
        // Writing a pair as one word vectorises better than two bytes.
        let pair = |a: u8, b: u8| (u16::from(a) | u16::from(b) << 8).to_le_bytes();
        if levels == Levels::IDENTITY {
            return pairs.for_each(|(to, (&a, &b))| *to = pair(a, b));
        }
        return pairs
            .for_each(|(to, (&a, &b))| *to = pair(levels.apply(a.into()), levels.apply(b.into())));
    }
    let from = first[0].iter().zip(first[1]).zip(second[0].iter().zip(second[1]));
    for (to, ((&a, &b), (&c, &d))) in to.as_chunks_mut().0.iter_mut().zip(from) {
        *to = [levels.apply(mean(a.into(), b.into())), levels.apply(mean(c.into(), d.into()))];
    }
}

#[multiversion(targets("x86_64+avx2"))]
pub fn swap_pairs(from: &[u8], to: &mut [u8]) {
    for (to, &[a, b]) in to.as_chunks_mut().0.iter_mut().zip(from.as_chunks().0) {
        *to = [b, a];
    }
}

/// Three parts of `near` to one of `far`.
#[inline(always)]
fn leaning(near: u8, far: u8) -> u8 {
    (u16::from(near).wrapping_mul(3).wrapping_add(far.into()).wrapping_add(2) >> 2) as u8
}

#[multiversion(targets("x86_64+avx2"))]
pub fn lean(near: &[u8], far: &[u8], to: &mut [u8]) {
    for ((to, &near), &far) in to.iter_mut().zip(near).zip(far) {
        *to = leaning(near, far);
    }
}

#[multiversion(targets("x86_64+avx2"))]
pub fn three_to_two(from: &[u8], to: &mut [u8]) {
    for (to, three) in to.chunks_exact_mut(2).zip(from.chunks_exact(3)) {
        (to[0], to[1]) = (leaning(three[0], three[1]), leaning(three[2], three[1]));
    }
}

/// Converts a row of luma to another matrix. `chroma` holds a Cb, Cr pair for every two luma samples.
#[multiversion(targets("x86_64+avx2"))]
pub fn mix_luma(luma: &[u8], chroma: &[u8], to: &mut [u8], mix: Mix) {
    let from = luma.as_chunks::<2>().0.iter().zip(chroma.as_chunks().0);
    for (to, (&[left, right], &[cb, cr])) in to.as_chunks_mut().0.iter_mut().zip(from) {
        *to = [mix.luma(left, cb, cr), mix.luma(right, cb, cr)];
    }
}

#[multiversion(targets("x86_64+avx2"))]
pub fn mix_chroma(chroma: &[u8], to: &mut [u8], mix: Mix) {
    for (to, &[cb, cr]) in to.as_chunks_mut().0.iter_mut().zip(chroma.as_chunks().0) {
        *to = mix.chroma(cb, cr);
    }
}

/// Millimetres as Android's DEPTH16, whose top three bits are a confidence and whose 0 is unknown.
#[multiversion(targets("x86_64+avx2"))]
pub fn depth16(from: &[u8], to: &mut [u8]) {
    for (to, &from) in to.as_chunks_mut().0.iter_mut().zip(from.as_chunks().0) {
        let millimetres = u16::from_le_bytes(from);
        *to = if millimetres < 1 << 13 { millimetres } else { 0 }.to_ne_bytes();
    }
}
