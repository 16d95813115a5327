//! Draws a session's outputs with OpenGL ES, and with the CPU whenever that fails.
//!
//! Decoding stays on the CPU. A [`Gpu`] is a thread with a context of its own, and a [`Painter`] draws one
//! frame's outputs with it, or without one.
//!
//! Read [`pass`] for the arithmetic of one plane, and [`canvas`] for how frames and buffers reach the GPU.
//! [`check`] is the test picture that a GPU must get right first. [`gl`] and [`egl`] wrap the two libraries.

mod canvas;
mod check;
mod egl;
mod gl;
mod pass;

use anyhow::Result;

use self::canvas::Canvas;
use crate::buffer::{Buffer, SharedMemory};
use crate::image::{self, Encoding, Image, Scene, Target, View, jpeg};
use crate::pool::Pool;

/// A session's GPU renderer: a canvas, and the one thread that may use it.
pub struct Gpu {
    /// Touched only on `thread`, where its context is current.
    canvas: Option<Canvas>,
    thread: Pool,
}

/// How many frames went in and outputs came out, by each way.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Transfers {
    pub uploaded: u64,
    pub imported: u64,
    pub read_back: u64,
    pub drawn_in_place: u64,
}

impl Gpu {
    /// Starts the GPU's thread, and tests its drawing. `None` if the GPU cannot be trusted. The log names it,
    /// or the reason. Blocks.
    pub fn start() -> Option<Self> {
        let start = || {
            let thread = Pool::start("gpu", 1)?;
            let canvas = thread.install(|| {
                let mut canvas = Canvas::new()?;
                check::against_cpu(&mut canvas)?;
                tracing::info!("rendering on {}", canvas.name());
                anyhow::Ok(canvas)
            })?;
            anyhow::Ok(Self { canvas: Some(canvas), thread })
        };
        start()
            .map_err(|error| tracing::warn!("rendering on the CPU, as the GPU fails: {error:#}"))
            .ok()
    }

    /// How the frames and outputs have travelled so far. `None` once the GPU has failed.
    pub fn transfers(&self) -> Option<Transfers> {
        self.canvas.as_ref().map(|canvas| canvas.transfers)
    }

    /// Runs a job on the GPU's thread. After the first failure, nothing runs any more.
    fn run<T: Send>(&mut self, job: impl FnOnce(&mut Canvas) -> Result<T> + Send) -> Option<T> {
        let canvas = self.canvas.as_mut()?;
        let outcome = self.thread.install(|| job(canvas));
        let give_up = |error| {
            tracing::warn!("going on with the CPU, as the GPU fails: {error:#}");
            self.thread.install(|| self.canvas = None);
        };
        outcome.map_err(give_up).ok()
    }
}

impl Drop for Gpu {
    fn drop(&mut self) {
        tokio::task::block_in_place(|| self.thread.install(|| self.canvas = None));
    }
}

/// Draws one frame's outputs.
pub struct Painter<'a> {
    scene: Scene<'a>,
    /// Present if it has the frame.
    gpu: Loaded<'a>,
}

/// The GPU, if it holds the frame that is being painted.
struct Loaded<'a>(Option<&'a mut Gpu>);

impl Loaded<'_> {
    fn run<T: Send>(&mut self, job: impl FnOnce(&mut Canvas) -> Result<T> + Send) -> Option<T> {
        self.0.as_mut()?.run(job)
    }

    fn draw(
        &mut self,
        scene: &mut Scene<'_>,
        view: View,
        mut target: Target<'_>,
        encoding: Encoding,
    ) -> image::Result<()> {
        match self.run(|canvas| canvas.read_back(view, &mut target, encoding)) {
            Some(()) => Ok(()),
            None => scene.draw(view, target, encoding),
        }
    }
}

impl Drop for Loaded<'_> {
    fn drop(&mut self) {
        self.run(|canvas| {
            canvas.unload();
            Ok(())
        });
    }
}

impl<'a> Painter<'a> {
    /// Loads a scene into the GPU, if there is one. `shared` is the memory that the camera's frame lies in. A
    /// muted scene has no channels, so no camera pixel reaches the GPU.
    pub fn new(
        mut scene: Scene<'a>,
        gpu: Option<&'a mut Gpu>,
        shared: &[SharedMemory<'_>],
    ) -> Self {
        let load = |gpu: &'a mut Gpu| {
            let channels = scene.channels()?;
            gpu.run(|canvas| canvas.load(&channels, shared)).map(|()| gpu)
        };
        Self { gpu: Loaded(gpu.and_then(load)), scene }
    }

    pub fn fill(&mut self, buffer: &mut dyn Buffer, view: View, encoding: Encoding) -> Result<()> {
        if self.gpu.run(|canvas| canvas.draw_in_place(buffer, view, encoding)) == Some(true) {
            return Ok(());
        }
        buffer.write(&mut |target| self.gpu.draw(&mut self.scene, view, target, encoding))
    }

    pub fn still(&mut self, spec: &jpeg::StillSpec) -> image::Result<jpeg::Still> {
        self.scene.still_with(spec, |scene, view| {
            let mut image = Image::default();
            self.gpu.draw(
                scene,
                view,
                Target::Yuv(image.target(view.size, Encoding::JFIF)?),
                Encoding::JFIF,
            )?;
            Ok(image)
        })
    }
}
