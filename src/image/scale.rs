//! Resizes pictures and planes with a filter.

use super::{Error, Image, MAX_SIDE, Picture, Plane, PlaneMut, Result, Size, libyuv, rows};

impl Picture<'_> {
    /// A copy of a planar picture, with its chroma scaled to `subsampling`.
    pub fn resampled(&self, subsampling: Size) -> Result<Image> {
        let mut image = Image::default();
        self.scale_into(self.size, subsampling, &mut image, &mut Vec::new())?;
        Ok(image)
    }

    pub(super) fn scale_into(
        &self,
        size: Size,
        subsampling: Size,
        image: &mut Image,
        scratch: &mut Vec<u8>,
    ) -> Result<()> {
        let planes = self
            .planar()
            .ok_or_else(|| Error::Bounds("only planar pictures can be scaled".into()))?;
        let mut pairs = planes.into_iter().zip(image.reshape(size, subsampling, self.encoding)?);
        pairs.try_for_each(|(from, mut to)| scale(&from, &mut to, scratch))
    }
}

/// Halves the plane until a bilinear step covers the rest without skipping a sample. libyuv's own
/// box filter is slower, and rounds down, which tints grey.
fn scale(from: &Plane<'_>, to: &mut PlaneMut<'_>, scratch: &mut Vec<u8>) -> Result<()> {
    // Each step has at most half the samples of the one before, plus a row or a column.
    let room = from.size().area() + 16 * MAX_SIDE;
    if from.size() != halved(from.size(), to.size()) && scratch.len() < room {
        *scratch = vec![0; room];
    }
    let (mut from, mut free) = (*from, &mut scratch[..]);
    loop {
        let size = halved(from.size(), to.size());
        if size == from.size() {
            bilinear(&from, to);
            return Ok(());
        }
        let step = free.split_off_mut(..size.area()).unwrap_or_default();
        bilinear(&from, &mut PlaneMut::new(step, size.width, size)?);
        from = Plane::new(step, size.width, size)?;
    }
}

fn halved(size: Size, goal: Size) -> Size {
    let side = |side: usize, goal: usize| if side > 2 * goal { side.div_ceil(2) } else { side };
    Size::new(side(size.width, goal.width), side(size.height, goal.height))
}

fn bilinear(from: &Plane<'_>, to: &mut PlaneMut<'_>) {
    let (Size { width, height }, goal) = (from.size(), to.size());
    if (2 * width, 2 * height) != (3 * goal.width, 3 * goal.height) {
        return libyuv::scale_bilinear(from, to);
    }
    // 1080p to 720p is the commonest ratio, and libyuv has no fast code for it.
    let mut blended = [0; MAX_SIDE];
    for y in 0..goal.height {
        let middle = y / 2 * 3 + 1;
        let nearer = if y % 2 == 0 { middle - 1 } else { middle + 1 };
        rows::lean(from.row(nearer), from.row(middle), &mut blended[..width]);
        rows::three_to_two(&blended[..width], to.row(y));
    }
}
