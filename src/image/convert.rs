//! Any YCbCr layout and encoding to any 4:2:0 one of the same size, two rows at a time.

use super::colour::{Levels, Recolour};
use super::picture::Samples;
use super::{Chroma, Encoding, Error, Order, Picture, Plane, PlaneMut, Result, YuvTarget, rows};

/// Whether [`convert`] takes the picture as it is. Other subsamplings need their chroma scaled.
pub fn is_direct(picture: &Picture<'_>) -> bool {
    let factor = picture.subsampling();
    factor.width == 2 && factor.height <= 2
}

/// Writes a 4:2:0 or 4:2:2 picture to `target` in `encoding`. It never reads the target, which may
/// be uncached memory.
pub fn convert(from: &Picture<'_>, target: YuvTarget<'_>, encoding: Encoding) -> Result<()> {
    let YuvTarget { mut luma, mut chroma } = target;
    if from.size != luma.size() || !is_direct(from) {
        return Err(Error::Bounds(format!("{} does not convert to {}", from.size, luma.size())));
    }
    let recolour = Recolour::between(from.encoding, encoding);
    // Scratch rows are allocated only if they are needed, as this may be called for every two rows.
    let needs_scratch = from.planar().is_none() || matches!(recolour, Recolour::Mix(_));
    let mut scratch = [(); 4].map(|()| vec![0; if needs_scratch { from.size.width } else { 0 }]);
    let [upper, lower, pairs, spare] = scratch.each_mut().map(Vec::as_mut_slice);
    for y in 0..from.size.height / 2 {
        let (mut first, mut second) = (luma.take_rows(1), luma.take_rows(1));
        let out = [first.row(0), second.row(0)];
        match recolour {
            Recolour::Levels { luma, chroma: levels } => {
                transfer(from, y, out, &mut chroma, pairs, [luma, levels]);
            }
            Recolour::Mix(mix) => {
                let order =
                    read(from, y, [upper, lower], pairs, Order::CbCr, [Levels::IDENTITY; 2]);
                if order == Order::CrCb {
                    rows::swap_pairs(pairs, spare);
                    pairs.copy_from_slice(spare);
                }
                for (row, out) in [&upper, &lower].into_iter().zip(out) {
                    rows::mix_luma(row, pairs, out, mix);
                }
                rows::mix_chroma(pairs, spare, mix);
                write_chroma(spare, Order::CbCr, &mut chroma, y);
            }
        }
    }
    Ok(())
}

/// Moves row pair `y`, through `pairs` only where the two chroma layouts differ.
fn transfer(
    from: &Picture<'_>,
    y: usize,
    luma: [&mut [u8]; 2],
    chroma: &mut Chroma<PlaneMut<'_>>,
    pairs: &mut [u8],
    levels: [Levels; 2],
) {
    match (from.planar(), chroma) {
        (Some([plane, from_cb, from_cr]), Chroma::Planar { cb, cr }) => {
            copy_luma(&plane, y, luma, levels[0]);
            rows::blend(chroma_rows(from, &from_cb, y), cb.row(y), levels[1]);
            rows::blend(chroma_rows(from, &from_cr, y), cr.row(y), levels[1]);
        }
        (_, Chroma::Interleaved(plane, order))
            if fixed_order(from).is_none_or(|own| own == *order) =>
        {
            read(from, y, luma, plane.row(y), *order, levels);
        }
        (_, chroma) => {
            let order = read(from, y, luma, pairs, Order::CbCr, levels);
            write_chroma(pairs, order, chroma, y);
        }
    }
}

fn fixed_order(picture: &Picture<'_>) -> Option<Order> {
    match picture.samples {
        Samples::Planes { chroma: Chroma::Planar { .. }, .. } => None,
        Samples::Planes { chroma: Chroma::Interleaved(_, order), .. }
        | Samples::Packed { order, .. } => Some(order),
    }
}

/// Reads row pair `y` with its chroma interleaved, and returns the order: `preferred` if the
/// picture has none of its own.
fn read(
    from: &Picture<'_>,
    y: usize,
    [upper, lower]: [&mut [u8]; 2],
    pairs: &mut [u8],
    preferred: Order,
    levels: [Levels; 2],
) -> Order {
    match from.samples {
        Samples::Packed { plane, luma_first, .. } => {
            let unpack = if luma_first { rows::unpack::<0, 1> } else { rows::unpack::<1, 0> };
            unpack(plane.row(2 * y), plane.row(2 * y + 1), upper, lower, pairs, levels);
        }
        Samples::Planes { luma, chroma, .. } => {
            copy_luma(&luma, y, [upper, lower], levels[0]);
            let rows_of = |plane| chroma_rows(from, &plane, y);
            match chroma {
                Chroma::Interleaved(plane, _) => rows::blend(rows_of(plane), pairs, levels[1]),
                Chroma::Planar { cb, cr } => {
                    let (first, second) =
                        if preferred == Order::CbCr { (cb, cr) } else { (cr, cb) };
                    rows::weave(rows_of(first), rows_of(second), pairs, levels[1]);
                }
            }
        }
    }
    fixed_order(from).unwrap_or(preferred)
}

fn copy_luma(from: &Plane<'_>, y: usize, [upper, lower]: [&mut [u8]; 2], levels: Levels) {
    rows::copy(from.row(2 * y), upper, levels);
    rows::copy(from.row(2 * y + 1), lower, levels);
}

/// The chroma rows beside luma rows `2y` and `2y + 1`. In 4:2:0 they are one and the same.
fn chroma_rows<'a>(picture: &Picture<'_>, plane: &Plane<'a>, y: usize) -> [&'a [u8]; 2] {
    [2 * y, 2 * y + 1].map(|row| plane.row(row / picture.subsampling().height))
}

fn write_chroma(pairs: &[u8], order: Order, to: &mut Chroma<PlaneMut<'_>>, y: usize) {
    match to {
        Chroma::Interleaved(plane, wanted) if *wanted == order => {
            plane.row(y).copy_from_slice(pairs)
        }
        Chroma::Interleaved(plane, _) => rows::swap_pairs(pairs, plane.row(y)),
        Chroma::Planar { cb, cr } => split_pairs(pairs, order, cb.row(y), cr.row(y)),
    }
}

pub fn split_pairs(pairs: &[u8], order: Order, cb: &mut [u8], cr: &mut [u8]) {
    let (first, second) = if order == Order::CbCr { (cb, cr) } else { (cr, cb) };
    rows::pick::<0>(pairs, first, Levels::IDENTITY);
    rows::pick::<1>(pairs, second, Levels::IDENTITY);
}
