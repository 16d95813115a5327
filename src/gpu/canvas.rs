//! Gets a frame into textures and outputs out of them: by import where that works, else by copying.
//!
//! Drivers accept imports that they then get wrong. So the first import of each kind of buffer is
//! compared with a copy, and a kind that fails is copied from then on.

use std::collections::HashMap;

use anyhow::{Context, Result, ensure};

use super::Transfers;
use super::egl::DmaPlane;
use super::gl::{Gl, TARGET_UNIT};
use super::pass::{FrameTextures, PlaneContent};
use crate::buffer::{Buffer, Component, Drawable, SharedMemory};
use crate::image::{
    self, Channel, Channels, Chroma, Encoding, Order, PlaneMut, Size, Target, View,
};

/// How many kinds of buffer are remembered. A client chooses their layouts, so there could be any number.
const MAX_KINDS: usize = 64;
/// Two ways of drawing may round differently.
const TOLERANCE: u8 = 2;

/// A kind of buffer.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Kind {
    /// With each channel's stride and texel size.
    Frame(Size, [(usize, usize); 3]),
    Output(Size, Option<[Component; 3]>),
}

/// The GL context with the current frame's textures, and what has been learned of imports.
pub struct Canvas {
    gl: Gl,
    frame: Option<FrameTextures>,
    /// Whether importing works, for each kind that has been tried.
    imports: HashMap<Kind, bool>,
    texels: Vec<u8>,
    pub transfers: Transfers,
}

fn texels(channel: &Channel<'_>) -> Size {
    Size::new(channel.plane.size().width / channel.texel_bytes, channel.plane.size().height)
}

/// The texture unit of each channel. Channels that lie in one plane, as Cb and Cr may, share the first one's.
fn texture_units(channels: &[Channel<'_>; 3]) -> [usize; 3] {
    let plane = |channel: &Channel<'_>| (channel.plane.bytes().as_ptr(), channel.texel_bytes);
    std::array::from_fn(|index| {
        channels.iter().position(|other| plane(other) == plane(&channels[index])).unwrap_or(index)
    })
}

/// Where a channel lies in shared memory, if it does.
fn locate<'a>(channel: &Channel<'_>, shared: &[SharedMemory<'a>]) -> Option<DmaPlane<'a>> {
    shared.iter().find_map(|&SharedMemory { fd, bytes }| {
        let offset = channel.plane.bytes().as_ptr().addr().checked_sub(bytes.as_ptr().addr())?;
        let (stride, size, texel_bytes) =
            (channel.plane.stride(), texels(channel), channel.texel_bytes);
        (offset < bytes.len()).then_some(DmaPlane {
            fd,
            length: bytes.len(),
            offset,
            stride,
            size,
            texel_bytes,
        })
    })
}

/// The planes of a buffer whose components lie like this.
fn planes_at(is_yuv: bool, [luma, cb, cr]: [Component; 3]) -> Vec<(PlaneContent, Component)> {
    match (is_yuv, cb.step) {
        (false, _) => vec![(PlaneContent::Rgba, luma)],
        (_, 1) => vec![(PlaneContent::Luma, luma), (PlaneContent::Cb, cb), (PlaneContent::Cr, cr)],
        _ if cb.address < cr.address => {
            vec![(PlaneContent::Luma, luma), (PlaneContent::Pairs(Order::CbCr), cb)]
        }
        _ => vec![(PlaneContent::Luma, luma), (PlaneContent::Pairs(Order::CrCb), cr)],
    }
}

fn planes_of<'a, 'b>(
    target: &'a mut Target<'b>,
) -> Result<Vec<(PlaneContent, &'a mut PlaneMut<'b>)>> {
    Ok(match target {
        Target::Rgba(plane) => vec![(PlaneContent::Rgba, plane)],
        Target::Yuv(yuv) => match yuv.planes() {
            (luma, Chroma::Planar { cb, cr }) => {
                vec![(PlaneContent::Luma, luma), (PlaneContent::Cb, cb), (PlaneContent::Cr, cr)]
            }
            (luma, Chroma::Interleaved(pairs, order)) => {
                vec![(PlaneContent::Luma, luma), (PlaneContent::Pairs(*order), pairs)]
            }
        },
        _ => anyhow::bail!("the buffer holds no picture"),
    })
}

fn is_alike(a: &[u8], b: &[u8]) -> bool {
    a.iter().zip(b).all(|(a, b)| a.abs_diff(*b) <= TOLERANCE)
}

impl Canvas {
    pub fn new() -> Result<Self> {
        let transfers = Transfers::default();
        Ok(Self {
            gl: Gl::new()?,
            frame: None,
            imports: HashMap::new(),
            texels: Vec::new(),
            transfers,
        })
    }

    pub fn name(&self) -> String {
        self.gl.name()
    }

    /// Whether importing this kind of buffer works. `None` until it has been tried.
    fn imports(&self, kind: Kind) -> Option<bool> {
        self.imports.get(&kind).copied()
    }

    /// Remembers and logs how an import went, and returns whether it worked.
    fn note_import(&mut self, kind: Kind, outcome: Result<()>) -> bool {
        let what = if matches!(kind, Kind::Frame(..)) {
            "the camera's frames"
        } else {
            "a stream's buffers"
        };
        match (&outcome, self.imports(kind)) {
            (Err(error), _) => tracing::info!("the GPU copies {what}: {error:#}"),
            (_, None) => tracing::info!("the GPU imports {what}"),
            _ => {}
        }
        if self.imports.len() == MAX_KINDS {
            self.imports.clear();
        }
        self.imports.insert(kind, outcome.is_ok());
        outcome.is_ok()
    }

    /// Makes `channels` the frame that is drawn. Its memory is in use until [`Self::unload`].
    pub fn load(&mut self, channels: &Channels<'_>, shared: &[SharedMemory<'_>]) -> Result<()> {
        let (each, units) = (&channels.each, texture_units(&channels.each));
        let places =
            std::array::from_fn(|index| (units[index], each[index].byte, texels(&each[index])));
        self.frame = Some(FrameTextures { framing: channels.framing, channels: places });

        let textures =
            Vec::from_iter(each.iter().enumerate().filter(|&(index, _)| units[index] == index));
        let kind = Kind::Frame(
            channels.framing.size,
            each.map(|channel| (channel.plane.stride(), channel.texel_bytes)),
        );
        let planes: Option<Vec<_>> = textures
            .iter()
            .map(|&(unit, channel)| Some((unit, locate(channel, shared)?)))
            .collect();
        if let Some(planes) = planes.filter(|_| self.imports(kind) != Some(false)) {
            let outcome = match self.imports(kind) {
                None => self.import_and_compare(planes, &textures),
                Some(_) => self.import(planes),
            };
            if self.note_import(kind, outcome) {
                self.transfers.imported += 1;
                return Ok(());
            }
        }
        self.transfers.uploaded += 1;
        self.upload(&textures)
    }

    /// Each channel comes with its texture unit.
    fn upload(&mut self, textures: &[(usize, &Channel<'_>)]) -> Result<()> {
        for &(unit, channel) in textures {
            self.gl.upload(unit, channel.plane, channel.texel_bytes)?;
        }
        self.gl.check()
    }

    fn import(&mut self, planes: Vec<(usize, DmaPlane<'_>)>) -> Result<()> {
        planes
            .into_iter()
            .try_for_each(|(unit, plane)| self.gl.import(unit, |egl| egl.import_plane(plane)))
    }

    /// Imports `planes`, and fails unless they show what an upload of `textures` does.
    fn import_and_compare(
        &mut self,
        planes: Vec<(usize, DmaPlane<'_>)>,
        textures: &[(usize, &Channel<'_>)],
    ) -> Result<()> {
        self.upload(textures)?;
        let expected = self.thumbnail()?;
        self.import(planes)?;
        ensure!(is_alike(&self.thumbnail()?, &expected), "an import shows another picture");
        Ok(())
    }

    pub fn unload(&mut self) {
        self.gl.release_imports(0..TARGET_UNIT);
        self.frame = None;
    }

    fn thumbnail(&mut self) -> Result<Vec<u8>> {
        let size = Size::new(64, 48);
        self.render(View::of(size), PlaneContent::Rgba, Encoding::JFIF)?;
        Ok(self.texels[..4 * size.area()].to_vec())
    }

    /// Draws a plane into `self.texels`, four bytes to a texel, and returns the bytes in a row.
    fn render(&mut self, view: View, content: PlaneContent, encoding: Encoding) -> Result<usize> {
        let pixels = 4 / content.components().len();
        let size = content.size(view.size).subsampled(Size::new(pixels, 1));
        let uniforms = self
            .frame
            .as_ref()
            .context("there is no frame")?
            .uniforms(view, content, encoding, pixels);
        self.gl.allocate_target(size)?;
        self.gl.draw(size, &uniforms)?;
        self.gl.read(size, &mut self.texels)?;
        Ok(4 * size.width)
    }

    /// Shows `each` every row of the target, with what belongs there.
    fn each_row(
        &mut self,
        view: View,
        target: &mut Target<'_>,
        encoding: Encoding,
        mut each: impl FnMut(&mut [u8], &[u8]),
    ) -> Result<()> {
        for (content, plane) in planes_of(target)? {
            let (pixels, bytes) = (content.size(view.size), plane.size());
            ensure!(
                bytes == Size::new(pixels.width * content.components().len(), pixels.height),
                "the buffer is not {}",
                view.size
            );
            let stride = self.render(view, content, encoding)?;
            (0..bytes.height)
                .for_each(|y| each(plane.row(y), &self.texels[y * stride..][..bytes.width]));
        }
        Ok(())
    }

    pub fn read_back(
        &mut self,
        view: View,
        target: &mut Target<'_>,
        encoding: Encoding,
    ) -> Result<()> {
        self.transfers.read_back += 1;
        self.each_row(view, target, encoding, |row, drawn| row.copy_from_slice(drawn))
    }

    /// Draws straight into a client's buffer. False if the buffer has to be filled in another way.
    pub fn draw_in_place(
        &mut self,
        buffer: &mut dyn Buffer,
        view: View,
        encoding: Encoding,
    ) -> Result<bool> {
        let kind = match buffer.drawable() {
            None => return Ok(false),
            Some(Drawable::DmaBuf { components, .. }) => Kind::Output(view.size, Some(components)),
            Some(Drawable::HardwareBuffer(_)) => Kind::Output(view.size, None),
        };
        if self.imports(kind) == Some(false) {
            return Ok(false);
        }
        let mut outcome = self.draw_and_release(buffer, view, encoding);
        if self.imports(kind).is_none() {
            outcome = outcome.and_then(|()| self.compare_with_read_back(buffer, view, encoding));
        }
        let is_drawn = self.note_import(kind, outcome);
        self.transfers.drawn_in_place += u64::from(is_drawn);
        Ok(is_drawn)
    }

    fn draw_and_release(
        &mut self,
        buffer: &mut dyn Buffer,
        view: View,
        encoding: Encoding,
    ) -> Result<()> {
        let drawn = self.draw_into(buffer.drawable().context("it has gone")?, view, encoding);
        self.gl.release_imports(TARGET_UNIT..TARGET_UNIT + 1);
        drawn.and(self.gl.check())
    }

    /// Fails unless `buffer` holds what reading back would have put there.
    fn compare_with_read_back(
        &mut self,
        buffer: &mut dyn Buffer,
        view: View,
        encoding: Encoding,
    ) -> Result<()> {
        let mut is_right = true;
        buffer.write(&mut |mut target| {
            let compared = self.each_row(view, &mut target, encoding, |row, drawn| {
                is_right &= is_alike(row, drawn)
            });
            compared.map_err(|error| image::Error::Bounds(format!("{error:#}")))
        })?;
        ensure!(is_right, "an import gets another picture");
        Ok(())
    }

    #[allow(unsafe_code)]
    fn draw_into(&mut self, drawable: Drawable<'_>, view: View, encoding: Encoding) -> Result<()> {
        let frame = self.frame.as_ref().context("there is no frame")?;
        let draw = |gl: &Gl, content: PlaneContent| {
            gl.draw(content.size(view.size), &frame.uniforms(view, content, encoding, 1))
        };
        match drawable {
            Drawable::HardwareBuffer(address) => {
                self.gl.import(TARGET_UNIT, |egl| {
                    // SAFETY: a `Drawable` borrows its buffer.
                    unsafe { egl.import_hardware_buffer(address) }
                })?;
                draw(&self.gl, PlaneContent::Rgba)
            }
            Drawable::DmaBuf { fd, length, is_yuv, components } => planes_at(is_yuv, components)
                .into_iter()
                .try_for_each(|(content, Component { address, stride, .. })| {
                    let (size, texel_bytes) = (content.size(view.size), content.components().len());
                    let plane = DmaPlane { fd, length, offset: address, stride, size, texel_bytes };
                    self.gl.import(TARGET_UNIT, |egl| egl.import_plane(plane))?;
                    draw(&self.gl, content)
                }),
        }
    }
}
