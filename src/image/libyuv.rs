//! Safe calls into libyuv. Plane views guarantee that their rows exist and that sizes fit `i32`.
#![allow(unsafe_code)]

use super::format::RgbOrder;
use super::geometry::HALF;
use super::{Error, Flip, MAX_SIDE, Plane, PlaneMut, Result, Size, Turn};

pub fn scale_bilinear(from: &Plane<'_>, to: &mut PlaneMut<'_>) {
    let ([from_width, from_height], [width, height]) = (from.size().to_i32(), to.size().to_i32());
    let (source, source_stride) = input(from);
    let (target, stride) = output(to);
    let filter = yuv_sys::FilterMode_kFilterBilinear;
    // SAFETY: each pointer comes with the stride and size of its own plane.
    unsafe {
        yuv_sys::rs_ScalePlane(
            source,
            source_stride,
            from_width,
            from_height,
            target,
            stride,
            width,
            height,
            filter,
        );
    }
}

pub fn flip(from: &Plane<'_>, to: &mut PlaneMut<'_>, flip: Flip) -> Result<()> {
    require(to.size().covers(from.size()))?;
    let [width, height] = from.size().to_i32();
    // A negative height makes libyuv read the rows bottom up.
    let height = if flip.vertical { -height } else { height };
    let copy = if flip.horizontal { yuv_sys::rs_MirrorPlane } else { yuv_sys::rs_CopyPlane };
    let ((source, source_stride), (target, stride)) = (input(from), output(to));
    // SAFETY: both planes hold `width` by `height` bytes at their strides.
    unsafe { copy(source, source_stride, target, stride, width, height) };
    Ok(())
}

pub fn rotate(from: &Plane<'_>, to: &mut PlaneMut<'_>, turn: Turn) -> Result<()> {
    require(to.size() == from.size().turned(turn))?;
    let [width, height] = from.size().to_i32();
    let ((source, source_stride), (target, stride)) = (input(from), output(to));
    // SAFETY: the target has the source's size after the turn, whose degrees are libyuv's modes.
    unsafe {
        yuv_sys::rs_RotatePlane(
            source,
            source_stride,
            target,
            stride,
            width,
            height,
            turn.degrees(),
        )
    };
    Ok(())
}

/// Full-range BT.601 4:2:0 to R, G, B, A bytes, which libyuv calls ABGR.
pub fn to_rgba([y, cb, cr]: [Plane<'_>; 3], to: &mut PlaneMut<'_>) -> Result<()> {
    let size = y.size();
    require(
        is_420(size, cb.size(), cr.size()) && to.size() == Size::new(4 * size.width, size.height),
    )?;
    let [width, height] = size.to_i32();
    let (y, cb, cr, to) = (input(&y), input(&cb), input(&cr), output(to));
    // SAFETY: the sizes of all four planes were checked above.
    unsafe { yuv_sys::rs_J420ToABGR(y.0, y.1, cb.0, cb.1, cr.0, cr.1, to.0, to.1, width, height) };
    Ok(())
}

/// RGB to 4:2:0 by the full-range BT.601 formulas.
pub fn from_rgb(
    from: &Plane<'_>,
    order: RgbOrder,
    [mut y, mut cb, mut cr]: [PlaneMut<'_>; 3],
) -> Result<()> {
    let size = y.size();
    require(is_420(size, cb.size(), cr.size()) && size == size.even() && size.width <= MAX_SIDE)?;
    require(from.size().covers(Size::new(size.width * order.bytes(), size.height)))?;
    let (width, stride) = (size.width as i32, 4 * size.width as i32);
    let mut bgra = vec![0; 2 * 4 * size.width];
    for row in 0..size.height / 2 {
        for (i, expanded) in bgra.chunks_exact_mut(4 * size.width).enumerate() {
            to_bgra(from.row(2 * row + i), order, expanded)?;
        }
        let (mut y, mut cb, mut cr) = (y.take_rows(2), cb.take_rows(1), cr.take_rows(1));
        let (y, cb, cr) = (output(&mut y), output(&mut cb), output(&mut cr));
        // SAFETY: `bgra` and `y` hold two rows of `width` pixels, and `cb` and `cr` one of half.
        unsafe {
            yuv_sys::rs_ARGBToJ420(
                bgra.as_ptr(),
                stride,
                y.0,
                y.1,
                cb.0,
                cb.1,
                cr.0,
                cr.1,
                width,
                2,
            )
        };
    }
    Ok(())
}

/// One row to B, G, R, A bytes, which libyuv calls ARGB.
fn to_bgra(from: &[u8], order: RgbOrder, to: &mut [u8]) -> Result<()> {
    let pixels = to.len() / 4;
    require(from.len() >= pixels * order.bytes())?;
    let (from, to, width) = (from.as_ptr(), to.as_mut_ptr(), pixels as i32);
    let expand = match order {
        RgbOrder::Rgb24 => yuv_sys::rs_RAWToARGB,
        RgbOrder::Bgr24 => yuv_sys::rs_RGB24ToARGB,
        RgbOrder::Rgb565 => yuv_sys::rs_RGB565ToARGB,
        RgbOrder::Padded([r, g, b]) => {
            let shuffle: [u8; 16] =
                std::array::from_fn(|i| ([b, g, r, r][i % 4] & 3) + (i as u8 & !3));
            // SAFETY: both rows hold `width` pixels, and every index stays within its own pixel.
            unsafe { yuv_sys::rs_ARGBShuffle(from, 0, to, 0, shuffle.as_ptr(), width, 1) };
            return Ok(());
        }
    };
    // SAFETY: both rows hold `width` pixels.
    unsafe { expand(from, 0, to, 0, width, 1) };
    Ok(())
}

fn is_420(luma: Size, cb: Size, cr: Size) -> bool {
    cb == luma.subsampled(HALF) && cr == cb
}

fn require(sizes_match: bool) -> Result<()> {
    sizes_match.then_some(()).ok_or_else(|| Error::Bounds("planes of unmatched sizes".into()))
}

fn input(plane: &Plane<'_>) -> (*const u8, i32) {
    (plane.bytes().as_ptr(), plane.stride() as i32)
}

fn output(plane: &mut PlaneMut<'_>) -> (*mut u8, i32) {
    (plane.bytes().as_mut_ptr(), plane.stride() as i32)
}
