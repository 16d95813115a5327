//! `photo` and `video`.

use std::fs::File;
use std::io::{IsTerminal, Write, stderr, stdout};
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use clap::Args;
use v4l2_camera_provider::internal::aidl::PixelFormat;
use v4l2_camera_provider::internal::client::{
    Camera, PICTURE_PATIENCE, Provider, RequestRecord, Session,
};
use v4l2_camera_provider::internal::image::{self, Layout, RawFrame, Renderer, Size, View};
use v4l2_camera_provider::internal::metadata::{Metadata, TagInfo, Template, Value, tags};

/// A webcam needs about this long to find its exposure.
const WARM_UP_NS: i64 = 400_000_000;

#[derive(Args)]
struct CaptureOptions {
    /// The file to write, or - for standard output
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// The camera's id [default: the first]
    #[arg(long, value_name = "ID")]
    camera: Option<String>,
    /// Such as 1280x720 [default: the largest; for video, the largest fast one up to 1080p]
    #[arg(long)]
    size: Option<Size>,
    /// A setting such as android.control.aeMode=OFF; may be repeated
    #[arg(long = "set", value_name = "TAG=VALUE", value_parser = parse_setting)]
    settings: Vec<(&'static TagInfo, Value)>,
}

#[derive(Args)]
pub struct Photo {
    #[command(flatten)]
    shared: CaptureOptions,
}

#[derive(Args)]
pub struct Video {
    #[command(flatten)]
    shared: CaptureOptions,
    /// Stop after this many frames
    #[arg(long, conflicts_with = "seconds")]
    frames: Option<usize>,
    /// Stop after this long [default: 5 for a file; standard output runs until it is closed]
    #[arg(long)]
    seconds: Option<f64>,
    /// The frame rate [default: 30, or the nearest that the camera has]
    #[arg(long)]
    fps: Option<i32>,
}

fn parse_setting(text: &str) -> Result<(&'static TagInfo, Value), String> {
    let (name, value) = text.split_once('=').ok_or("expected TAG=VALUE")?;
    let tag = TagInfo::by_name(name.trim())
        .ok_or_else(|| format!("`{name}` is not a known tag; `camctl info` lists them"))?;
    Ok((tag, tag.parse(value)?))
}

impl CaptureOptions {
    fn open(&self, provider: &Provider, template: Template) -> Result<(Session, Metadata)> {
        let session = crate::select(provider, self.camera.as_deref())?.open()?;
        let mut settings = session.template(template)?;
        for (tag, value) in &self.settings {
            let settable = session
                .camera
                .characteristics
                .all(tags::REQUEST_AVAILABLE_REQUEST_KEYS)
                .contains(&tag.id.cast_signed());
            ensure!(
                settable,
                "this camera cannot set {}; `camctl info` lists what it can",
                tag.name
            );
            settings.0.insert(tag.id, value.clone());
        }
        Ok((session, settings))
    }

    fn size(&self, camera: &Camera, format: PixelFormat, default: Option<Size>) -> Result<Size> {
        let offered = camera.sizes(format);
        let size = self.size.or(default).context("this camera gives no pictures")?;
        let list = offered.iter().map(Size::to_string).collect::<Vec<_>>().join(", ");
        ensure!(offered.contains(&size), "this camera has no size {size}; it has {list}");
        Ok(size)
    }

    /// Says where the camera took another value than was asked for.
    fn compare(&self, frame: &RequestRecord) {
        for (tag, wanted) in &self.settings {
            if let Some(taken) = frame.result.0.get(&tag.id).filter(|taken| *taken != wanted) {
                eprintln!("note: {} is {}, not {}", tag.name, tag.show(taken), tag.show(wanted));
            }
        }
    }
}

fn is_stdout(path: &Path) -> bool {
    path == Path::new("-")
}

fn create(path: &Path) -> Result<Box<dyn Write>> {
    if is_stdout(path) {
        ensure!(
            !stdout().is_terminal(),
            "standard output is a terminal; pipe it into a program or name a file"
        );
        return Ok(Box::new(stdout().lock()));
    }
    Ok(Box::new(File::create(path).with_context(|| format!("cannot write {}", path.display()))?))
}

/// The largest size up to `limit` among those that run fastest, up to 30 fps.
pub fn video_size(camera: &Camera, limit: Size) -> Option<Size> {
    let duration = |size| {
        camera.min_frame_duration(PixelFormat::YCBCR_420_888, size).map(|ns| ns.max(33_400_000))
    };
    camera
        .sizes(PixelFormat::YCBCR_420_888)
        .into_iter()
        .min_by_key(|&size| (!limit.covers(size), duration(size)))
}

impl Photo {
    pub fn run(self, provider: &Provider) -> Result<()> {
        let (mut session, settings) = self.shared.open(provider, Template::Still)?;
        let size = self.shared.size(
            &session.camera,
            PixelFormat::BLOB,
            session.camera.sizes(PixelFormat::BLOB).first().copied(),
        )?;
        let preview = video_size(&session.camera, Size::new(320, 240)).unwrap_or(size);
        // Every gralloc has some format for a preview, but not every one has YUV.
        session.configure(&[
            (PixelFormat::BLOB, size),
            (PixelFormat::IMPLEMENTATION_DEFINED, preview),
        ])?;
        let (metering, mut first) =
            (settings.clone().with(tags::CAPTURE_INTENT, [tags::capture_intent::PREVIEW]), None);
        session.first_picture(&metering, &[1])?;
        session.repeat(&metering, &[1], usize::MAX, |frame| {
            Ok(frame.finished - *first.get_or_insert(frame.finished) < WARM_UP_NS)
        })?;
        let frame = session.capture(&settings)?;
        self.shared.compare(&frame);
        let (jpeg, mut out) = (frame.outputs[0].jpeg()?, create(&self.shared.out)?);
        out.write_all(jpeg).and_then(|()| out.flush())?;
        eprintln!("{}: {size}, {} kB", self.shared.out.display(), jpeg.len().div_ceil(1000));
        session.close()
    }
}

impl Video {
    pub fn run(self, provider: &Provider) -> Result<()> {
        ensure!(
            self.seconds.is_none_or(|seconds| seconds > 0.0) && self.frames != Some(0),
            "the length must be more than 0"
        );
        let (mut session, mut settings) = self.shared.open(provider, Template::Video)?;
        let usual = video_size(&session.camera, Size::new(1920, 1080));
        let size = self.shared.size(&session.camera, PixelFormat::YCBCR_420_888, usual)?;
        if let Some(fps) = self.fps {
            settings.set(tags::AE_TARGET_FPS_RANGE, [fps, fps]);
        }
        let mut from_rgb = None;
        if let Err(refusal) = session.configure(&[(PixelFormat::YCBCR_420_888, size)]) {
            eprintln!("note: asking for RGB, as YUV is refused: {refusal:#}");
            session.configure(&[(PixelFormat::RGBA_8888, size)])?;
            from_rgb = Some(Renderer::default());
        }
        // The header needs the rate, which only a result tells for certain.
        let first = session.first_picture(&settings, &[0])?;
        self.shared.compare(&first);
        let millifps = (1e12
            / first.result.get(tags::SENSOR_FRAME_DURATION).unwrap_or(33_333_333) as f64)
            .round();
        let seconds =
            self.seconds.unwrap_or(if is_stdout(&self.shared.out) { f64::INFINITY } else { 5.0 });
        let count = self.frames.unwrap_or((seconds * millifps / 1000.0).ceil() as usize);
        drop(first);

        let mut out = create(&self.shared.out)?;
        let rate = if millifps % 1000.0 == 0.0 {
            format!("{}:1", millifps / 1000.0)
        } else {
            format!("{millifps}:1000")
        };
        writeln!(
            out,
            "YUV4MPEG2 W{} H{} F{rate} Ip A1:1 C420jpeg XCOLORRANGE=FULL",
            size.width, size.height
        )?;
        let mut progress = Progress { count, ..Progress::default() };
        session.repeat(&settings, &[0], usize::MAX, |frame| {
            if frame.is_good() {
                out.write_all(b"FRAME\n")?;
                match &mut from_rgb {
                    // The client's own buffers are unpadded 4:2:0 planes, which is a Y4M frame.
                    None => out.write_all(frame.outputs[0].bytes())?,
                    Some(renderer) => {
                        out.write_all(&to_yuv(renderer, frame.outputs[0].bytes(), size)?)?
                    }
                }
            }
            progress.note(&frame)?;
            Ok(progress.written < count)
        })?;
        out.flush()?;
        progress.print("\n");
        session.close()
    }
}

fn to_yuv(renderer: &mut Renderer, rgba: &[u8], size: Size) -> Result<Vec<u8>> {
    let frame =
        RawFrame { layout: Layout::tight(image::PixelFormat::RGBA, size), buffers: vec![rgba] };
    let yuv = renderer.prepare(&frame, &[], None)?.copy(View::of(size))?;
    Ok(yuv.planes()?.map(|plane| plane.bytes()).concat())
}

#[derive(Default)]
struct Progress {
    count: usize,
    written: usize,
    /// When the last good frame came.
    heard_at: Option<Instant>,
    first: i64,
    latest: i64,
}

impl Progress {
    fn note(&mut self, frame: &RequestRecord) -> Result<()> {
        self.heard_at.take_if(|_| frame.is_good());
        ensure!(
            self.heard_at.get_or_insert_with(Instant::now).elapsed() < PICTURE_PATIENCE,
            "the camera gives no more pictures; the daemon's log says why"
        );
        if frame.is_good() {
            self.first = if self.written == 0 { frame.timestamp } else { self.first };
            (self.written, self.latest) = (self.written + 1, frame.timestamp);
        }
        if stderr().is_terminal() {
            self.print("\r");
        } else if self.written % 150 == 149 {
            self.print("\n");
        }
        Ok(())
    }

    fn print(&self, ending: &str) {
        let total =
            if self.count == usize::MAX { String::new() } else { format!(" of {}", self.count) };
        let fps =
            self.written.saturating_sub(1) as f64 * 1e9 / (self.latest - self.first).max(1) as f64;
        eprint!("{}{total} frames, {fps:.1} fps{ending}", self.written);
    }
}
