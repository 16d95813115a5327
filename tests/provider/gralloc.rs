//! Both gralloc importers, against stand-ins for each real gralloc that abort on any misuse.

use std::fs::File;
use std::os::fd::FromRawFd;
use std::path::PathBuf;

use anyhow::ensure;
use libloading::Library;

use crate::support::aidl::{BufferUsage, PixelFormat};
use crate::support::buffer::{Allocator, CAMERA_OUTPUT, Gralloc};
use crate::support::*;

const SIZE: Size = Size::new(360, 240);
const RGBX: PixelFormat = PixelFormat::RGBX_8888;
const TEXTURE: i64 = 0x100;
const SURFACE_VIEW: i64 = 0x900;
const READER: i64 = 0x3;
const WAYDROID: Allocator = Allocator {
    module: buffer::Module::Other,
    is_waydroid: true,
    has_camera_buffers: false,
    is_untestable: false,
};

struct Device {
    rig: Rig,
    library: Arc<Library>,
    /// As another process would load it.
    gralloc: Arc<Gralloc>,
    _folder: tempfile::TempDir,
}

/// What was allocated for a stream, and what it came to show.
struct Served {
    format: PixelFormat,
    for_camera: bool,
    picture: Rgb,
}

impl Device {
    /// `options` are the macros that `tests/data/gralloc.c` documents.
    fn new(has_mapper: bool, options: &str, config: &str) -> Self {
        Self::on(Allocator::default(), has_mapper, options, config)
    }

    #[allow(unsafe_code)]
    fn on(system: Allocator, has_mapper: bool, options: &str, config: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("gralloc.so");
        let mut compile = std::process::Command::new("cc");
        compile
            .args(["-shared", "-fPIC", "-Wall", "-Wextra", "-Werror", "-o"])
            .arg(&path)
            .arg(project_file("tests/data/gralloc.c"));
        succeeds(compile.args(options.split_whitespace().map(|option| format!("-D{option}"))));
        let mapper = if has_mapper { path.clone() } else { PathBuf::from("/nonexistent.so") };
        let load = || {
            let mapper = mapper.clone();
            Arc::new(Gralloc::with(move || Ok(mapper.clone()), &path, system))
        };
        let rig = Rig::with(config, |options, _| {
            options.sources.push(Arc::new(Fake::webcam(&["YUYV 360x240 @ 60"])));
            options.importer = load();
        });
        // SAFETY: the library is our own, and runs nothing when it loads.
        let library = Arc::new(unsafe { Library::new(&path) }.unwrap());
        Self { rig, library, gralloc: load(), _folder: folder }
    }

    /// Allocates as cameraserver would, with the format and usage that the provider asks for.
    #[allow(unsafe_code)]
    fn serve(&self, format: PixelFormat, usage: i64, size: Size) -> anyhow::Result<Served> {
        let mut session = self.rig.camera().open()?;
        let mut configuration = session.configuration(&[(format, size)]);
        configuration.streams[0].usage = BufferUsage(usage);
        let supported = session.camera.supports(&configuration)?;
        let configured = session.configure_as(&configuration);
        assert_eq!(supported, configured.is_ok());
        configured?;
        let (library, hal) = (Arc::clone(&self.library), session.hal_stream(0));
        let (format, usage) = (hal.overrideFormat, usage | hal.producerUsage.0);
        session.allocate = Box::new(move |format, size| allocate(&library, format, size, usage));
        let settings = session.template(Template::Preview)?;
        let frame = session.capture(&settings).and_then(|_| session.capture(&settings));
        session.close()?;
        // SAFETY: `live_buffers` takes nothing and returns an int.
        let live = unsafe { self.library.get::<unsafe extern "C" fn() -> i32>(b"live_buffers")?() };
        assert_eq!(live, 0, "a buffer was not freed");
        let picture = Rgb::of(&frame?.outputs[0]);
        Ok(Served { format, for_camera: usage.cast_unsigned() & CAMERA_OUTPUT != 0, picture })
    }

    /// The format that a stream gets, which must show the bars.
    #[track_caller]
    fn format(&self, format: PixelFormat, usage: i64) -> PixelFormat {
        let served = self.serve(format, usage, SIZE).unwrap();
        assert_eq!(served.picture.bars(), ALL_BARS, "{format:?}");
        served.format
    }

    #[track_caller]
    fn assert_fails(&self, format: PixelFormat, cause: &str) {
        let error = self.serve(format, READER, SIZE).err().expect("the stream was served");
        assert_has(&format!("{error} {}", self.rig.dump()), cause);
    }
}

#[allow(unsafe_code)]
fn allocate(
    library: &Library,
    format: PixelFormat,
    size: Size,
    usage: i64,
) -> anyhow::Result<Memory> {
    type Allocate = unsafe extern "C" fn(*const [i64; 5], *mut [i32; 39], *mut [i32; 7]) -> i32;
    let pair = |low: usize, high: usize| (low | high << 32) as i64;
    let desc = [pair(size.width, size.height), pair(1, format.0 as usize), usage, 0, 0];
    let (mut handle, mut truth) = ([0; 39], [0; 7]);
    // SAFETY: the arrays have the layouts of the stand-in's `Desc`, `native_handle_t` and `Truth`.
    let status = unsafe { library.get::<Allocate>(b"allocate")?(&desc, &mut handle, &mut truth) };
    ensure!(status == 0, "gralloc cannot allocate {format:?} for usage {usage:#x}");
    // SAFETY: the descriptor is new, and nothing else closes it.
    let file = unsafe { File::from_raw_fd(handle[3]) };
    // The padding only makes the mapping long enough for any layout.
    let mut memory = Memory::allocate(truth[0].to_le_bytes(), size, 1024, |_| Ok(file))?;
    memory.planes = [1, 2, 3].map(|plane| (truth[plane] as usize, truth[plane + 3] as usize));
    memory.ints = handle[4..][..handle[2] as usize].to_vec();
    Ok(memory)
}

#[test]
fn both_importers_write_every_format() {
    for (has_mapper, flexible) in [(true, "NV12"), (true, "YU12"), (false, "NV21"), (false, "YV12")]
    {
        let device = Device::new(has_mapper, &format!("ALIGN=52 FLEXIBLE=\"{flexible}\""), "");
        for format in
            [YUV, PixelFormat::YV12, PixelFormat::YCRCB_420_SP, PixelFormat::RGBA_8888, BLOB]
        {
            assert_eq!(device.format(format, READER), format);
        }
    }
}

#[test]
fn every_real_gralloc_gives_a_preview_with_no_setting() {
    for (options, texture, surface_view) in [
        ("KIND=VENDOR", YUV, YUV),
        ("KIND=MINIGBM", YUV, YUV),
        ("KIND=VIRGL_2D", YUV, YUV),
        ("KIND=VC4", YUV, YUV),
        ("KIND=DUMB", YUV, RGBX),
        ("KIND=DUMB RGB_STRIDE=-1", YUV, RGBX),
        ("KIND=GBM_MESA", RGBX, RGBX),
        ("KIND=GBM", RGBX, RGBX),
        ("KIND=VENDOR NO_LAYOUT=1", RGBX, RGBX),
        ("KIND=MINIGBM NO_LAYOUT=1", YUV, YUV),
        ("KIND=MINIGBM NO_ALLOCATOR=1", RGBX, RGBX),
    ] {
        for has_mapper in [true, false] {
            let device = Device::new(has_mapper, options, "");
            let formats = [TEXTURE, SURFACE_VIEW].map(|usage| device.format(PRIVATE, usage));
            assert_eq!(formats, [texture, surface_view], "{options}");
        }
    }
}

#[test]
fn in_waydroid_only_streams_for_the_display_are_rgbx() {
    let device = Device::on(WAYDROID, false, "KIND=MINIGBM", "");
    let formats = [TEXTURE, SURFACE_VIEW, 0x6_0000].map(|usage| device.format(PRIVATE, usage));
    assert_eq!(formats, [RGBX, RGBX, YUV]);
}

#[test]
fn camera_usage_is_asked_for_only_where_it_can_be_allocated() {
    for (kind, format, expected) in [
        ("MINIGBM", YUV, true),
        ("MINIGBM", RGBX, false),
        ("MINIGBM", PixelFormat::YV12, false),
        ("VC4", YUV, false),
    ] {
        let served = Device::new(false, &format!("KIND={kind}"), "").serve(format, READER, SIZE);
        assert_eq!(served.unwrap().for_camera, expected, "{kind} {format:?}");
    }
}

#[test]
fn a_stream_that_gralloc_cannot_serve_is_refused_with_the_reason() {
    for (kind, format, cause) in [
        ("GBM", BLOB, "would crash this gralloc"),
        ("GBM", YUV, "would crash this gralloc"),
        ("GBM_MESA", YUV, "null address"),
        ("MINIGBM", PixelFormat::YCRCB_420_SP, "cannot serve Nv21"),
        ("VENDOR NO_LAYOUT=1", YUV, "no plane layout for YCbCr_420_888"),
    ] {
        let device = Device::new(false, &format!("KIND={kind}"), "");
        let error = device.serve(format, READER, SIZE).err().unwrap().to_string();
        assert!(error.starts_with("stream 0: ") && error.contains(cause), "{error}");
    }
    assert_eq!(Device::new(false, "KIND=GBM_MESA", "").format(BLOB, READER), BLOB);
}

#[test]
fn a_jpeg_stream_that_gralloc_cannot_serve_is_accepted_and_only_its_buffers_fail() {
    let device = Device::new(false, "KIND=VC4", "");
    let (mut session, settings) = device.rig.stream(&[(YUV, SIZE), (BLOB, SIZE)]);
    // A linear handle stands for a buffer that this gralloc does not import.
    let library = Arc::clone(&device.library);
    session.allocate = Box::new(move |format, size| match format {
        BLOB => Memory::new(Memory::fourcc_for(format)?, size, 0),
        _ => allocate(&library, format, size, 0x33),
    });
    let number = session.submit(Some(&settings), &[0, 1]).unwrap();
    let statuses = session.finish(number).unwrap().outputs.into_iter().map(|output| output.status);
    assert!(statuses.eq([aidl::BufferStatus::OK, aidl::BufferStatus::ERROR].map(Some)));
    run(&mut session, &settings, 2);
}

#[test]
fn gbms_yuv_rows_are_where_its_lock_says_and_a_set_format_is_kept() {
    let device = Device::on(WAYDROID, false, "KIND=GBM", "private_format = 'yv12'");
    for size in [Size::new(176, 144), Size::new(320, 180)] {
        for (format, expected) in [(PRIVATE, PixelFormat::YV12), (YUV, YUV)] {
            let served = device.serve(format, TEXTURE, size).unwrap();
            assert!(served.format == expected && served.picture.bars().len() == 8);
        }
    }
}

#[test]
fn the_stride_comes_from_the_handle_a_twin_or_the_usual_alignments() {
    for options in [
        "KIND=MINIGBM ALIGN=37 NO_ALLOCATOR=1",
        "KIND=GBM ALIGN=67 NO_ALLOCATOR=1",
        "ALIGN=37",
        "ALIGN=37 RGB_STRIDE=-1",
        "ALIGN=512 NO_ALLOCATOR=1",
    ] {
        assert_eq!(Device::new(false, options, "").format(RGBX, READER), RGBX);
    }
    Device::new(false, "ALIGN=37 NO_ALLOCATOR=1", "").assert_fails(YUV, "at any usual stride");
}

#[test]
fn a_mapper_is_used_whatever_it_calls_its_version_symbol_unless_it_is_too_old() {
    // Only the mapper can import this stride.
    assert_eq!(Device::new(true, "ALIGN=37 NO_ALLOCATOR=1", "").format(RGBX, READER), RGBX);
    Device::new(true, "ALIGN=37 NO_ALLOCATOR=1 VERSION=4", "")
        .assert_fails(RGBX, "any usual stride");
}

#[test]
fn a_layout_that_cannot_be_right_is_not_written_through() {
    for (has_mapper, options, format, cause) in [
        (true, "LIE_OFFSET=90000000", YUV, "does not fit"),
        (true, "LIE_OFFSET=-5000", YUV, "overlaps"),
        (false, "LIE_OFFSET=-5000", YUV, "overlaps"),
        (false, "LIE_STRIDE=4000", RGBX, "do not fit"),
        (true, "LIE_STRIDE=100000", RGBX, "exceeds 65536"),
    ] {
        Device::new(has_mapper, options, "").assert_fails(format, cause);
    }
}

#[test]
fn linear_handles_are_refused_on_android() {
    let device = Device::new(true, "", "");
    let (mut session, settings) = device.rig.stream(&[(YUV, QVGA)]);
    assert_has(
        &session.capture(&settings).err().unwrap().to_string(),
        "linear handles are refused on Android",
    );
}

#[test]
fn camctls_client_allocates_and_reads_through_gralloc() {
    for (has_mapper, options) in
        [(true, "KIND=MINIGBM"), (false, "KIND=VIRGL_2D"), (false, "FLEXIBLE=\"NV21\" ALIGN=52")]
    {
        let device = Device::new(has_mapper, options, "");
        let (mut session, settings) =
            device.rig.stream(&[(YUV, SIZE), (RGBX, SIZE), (BLOB, SIZE), (PRIVATE, SIZE)]);
        session.gralloc = Some(Arc::clone(&device.gralloc));
        // The preview's usage does not let the CPU read it.
        for output in &session.capture(&settings).unwrap().outputs[..3] {
            assert_eq!(Rgb::of(output).bars(), ALL_BARS, "{options}");
        }
    }
}

#[test]
fn an_owner_lends_a_hardware_buffer() {
    use v4l2_camera_provider::virtual_camera::LentBuffer;

    use crate::support::buffer::{Format, Importer, Spec};
    use crate::virtual_cameras::{CONFIG, register, small};
    for has_mapper in [true, false] {
        let device = Device::new(has_mapper, "KIND=MINIGBM ALIGN=52", CONFIG);
        let mut owner = register(&device.rig, &small()).unwrap();
        let (mut session, settings) =
            stream(&wait_for_cameras(&device.rig.provider, 2)[1], &[(YUV, QVGA)]);
        session.gralloc = Some(Arc::clone(&device.gralloc));
        let spec = Spec { format: Format::Rgba, size: QVGA, usage: 0x233 };
        let handle = device.gralloc.allocate(&spec).unwrap();
        let mut renderer = image::Renderer::default();
        let mut draw = |target: image::Target<'_>| {
            renderer.pattern(image::Pattern::Solid([30, 90, 150])).draw(
                image::View::of(QVGA),
                target,
                Encoding::JFIF,
            )
        };
        device
            .gralloc
            .import(handle.try_clone().unwrap(), &spec)
            .unwrap()
            .write(&mut draw)
            .unwrap();
        let number = session.submit(Some(&settings), &[0]).unwrap();
        let loan = owner.next_frame().unwrap().lend(LentBuffer::hardware(
            handle.fds,
            &handle.ints,
            1,
            spec.usage,
        ));
        loan.unwrap().wait().unwrap();
        assert!(
            distance(
                Rgb::of(&session.finish(number).unwrap().outputs[0]).at(0.9, 0.9),
                [30, 90, 150]
            ) <= 3
        );
    }
}

#[test]
fn doctor_says_what_this_gralloc_lacks() {
    for (options, expected) in [
        ("KIND=DUMB", "TextureView is Flexible\n  ok: a preview in a SurfaceView is Rgbx"),
        ("KIND=GBM", "problem: a JPEG: allocating a Blob buffer would crash"),
        ("KIND=GBM_MESA", "problem: YUV for analysis: this gralloc cannot serve"),
        ("NO_ALLOCATOR=1", "a JPEG cannot be tried"),
    ] {
        assert_has(
            &crate::doctor::findings(&[], true, &*Device::new(false, options, "").gralloc),
            expected,
        );
    }
}

#[test]
fn a_buffer_that_locks_to_a_null_address_fails_alone_with_the_remedy() {
    for has_mapper in [true, false] {
        // With no trial, nothing warns of it.
        let device = Device::new(has_mapper, "KIND=GBM_MESA NO_ALLOCATOR=1", "");
        device.assert_fails(YUV, "null address; for a preview set `private_format");
    }
}
