//! The daemon on each container's gralloc, with and without our library.
//!
//! A process can load only one gralloc, so each test runs itself again in a child for each of them.
//! The stand-ins end that child if the allocator dies.

use std::path::PathBuf;
use std::process::Command;

use crate::container::{Bits, Container, Kind, built};
use crate::support::aidl::{BufferUsage, PixelFormat};
use crate::support::buffer::{Allocator, Gralloc};
use crate::support::*;

const READER: i64 = 0x3;
const SURFACE_VIEW: i64 = 0x900;
const ENCODER: i64 = 0x1_0003;

struct System {
    kind: Kind,
    rig: Rig,
    /// cameraserver's, which knows of no danger and allocates whatever a stream was configured as.
    framework: Arc<Gralloc>,
    gralloc: Arc<Gralloc>,
}

fn in_each_container(make: fn(Kind, &str) -> Container, check: fn(&System)) {
    if let Ok(name) = std::env::var("KIND") {
        let kind = Kind::ALL.into_iter().find(|kind| format!("{kind:?}") == name).unwrap();
        let native_window = PathBuf::from(std::env::var("NATIVE_WINDOW").unwrap());
        let load = || {
            let presumed = Allocator { is_waydroid: kind.is_in_waydroid(), ..Allocator::default() };
            Arc::new(Gralloc::with(|| anyhow::bail!("no mapper"), &native_window, presumed))
        };
        let gralloc = load();
        let rig = Rig::with("", |options, _| {
            options.sources.push(Arc::new(Fake::webcam(&["YUYV 1280x720 @ 30"])));
            options.importer = gralloc.clone();
        });
        return check(&System { kind, rig, framework: load(), gralloc });
    }
    let test = std::thread::current().name().unwrap().to_owned();
    for kind in Kind::ALL {
        let container = make(kind, "");
        for &allocator in Bits::ALL {
            let mut child = Command::new(std::env::current_exe().unwrap());
            child.args(["--exact", &test, "--nocapture"]).env("KIND", format!("{kind:?}"));
            child.env("NATIVE_WINDOW", built().join("libnativewindow.so"));
            kind.select(&mut child, container.vendor.path(), Bits::Native, allocator);
            assert_has(&succeeds(&mut child), "1 passed");
        }
    }
}

impl System {
    fn open(&self, streams: &[(PixelFormat, i64)]) -> anyhow::Result<Session> {
        let mut session = self.rig.camera().open()?;
        let shapes = Vec::from_iter(streams.iter().map(|(format, _)| (*format, HD)));
        let mut configuration = session.configuration(&shapes);
        for (stream, (_, usage)) in configuration.streams.iter_mut().zip(streams) {
            stream.usage = BufferUsage(*usage);
        }
        session.gralloc = Some(Arc::clone(&self.framework));
        session.configure_as(&configuration).inspect_err(|_| session.close().unwrap())?;
        Ok(session)
    }

    fn doctor(&self) -> String {
        let installation = diagnosis::Installation {
            root: "/".as_ref(),
            config: &config::Config::default(),
            registration: Ok(()),
            cameras: &[],
            nodes: &[],
            gralloc: &*self.gralloc,
            media_profiles: None,
        };
        installation.check().map(|finding| format!("{finding}\n")).collect()
    }
}

#[test]
fn with_our_library_preview_yuv_and_jpeg_all_work() {
    in_each_container(Container::with_our_library, |system| {
        let streams =
            [(PRIVATE, SURFACE_VIEW | READER), (YUV, READER), (YUV, ENCODER), (BLOB, READER)];
        let mut session = system.open(&streams).unwrap();
        assert_eq!(session.hal_stream(0).overrideFormat, PixelFormat::RGBX_8888);
        let settings = session.template(Template::Still).unwrap();
        for _ in 0..2 {
            let frame = session.capture(&settings).unwrap();
            assert!(frame.outputs.iter().all(|output| Rgb::of(output).bars() == ALL_BARS));
        }
        assert_has(&system.doctor(), "ok: a JPEG is Blob\n  ok: our gralloc library is loaded");
    });
}

#[test]
fn without_it_nothing_kills_the_allocator_and_previews_work() {
    in_each_container(Container::stock, |system| {
        let is_gbm = matches!(system.kind, Kind::WaydroidGbm | Kind::RedroidGbm);
        for format in [YUV, PixelFormat::YCRCB_420_SP, PixelFormat::YV12] {
            let opened = system.open(&[(format, READER)]).map(|session| session.close());
            if format == YUV {
                assert_eq!(opened.is_ok(), system.kind == Kind::WaydroidGbm);
            }
        }
        let depth = buffer::Spec { format: buffer::Format::Depth16, size: VGA, usage: 0x33 };
        assert!(system.gralloc.allocate(&depth).is_err());

        // As Camera1 starts a preview.
        let preview = (PRIVATE, SURFACE_VIEW | READER);
        let mut session = match system.open(&[preview, (BLOB, READER)]) {
            Ok(session) => Some(session).filter(|_| !is_gbm).expect("gbm would die of a BLOB"),
            Err(error) => {
                assert_has(&error.to_string(), "would crash this gralloc");
                assert!(is_gbm);
                system.open(&[preview]).unwrap()
            }
        };
        let settings = session.template(Template::Preview).unwrap();
        assert_eq!(Rgb::of(&run(&mut session, &settings, 2)[1].outputs[0]).bars(), ALL_BARS);
        let doctor = system.doctor();
        assert_has(&doctor, "problem: a JPEG: ");
        assert_has(&doctor, "problem: our gralloc library is not installed");
    });
}
