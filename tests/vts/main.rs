//! The 44 tests of Android's camera provider VTS, written from what each demands, under their VTS
//! names; and in `framework`, what cameraserver and CTS enforce beyond them.
//!
//! Each test runs over several cameras at once: simulated ones and a virtual one on a socket, or
//! under `scripts/guest`, `vivid` and `uvcvideo` on the kernel's binder.
//! `INTERFACE_VERSION=3` runs them at that version, and `RENDERER=gpu` with that renderer.
#![allow(non_snake_case, reason = "the tests keep their VTS names")]

#[path = "../support/mod.rs"]
mod support;

mod apps;
mod capture;
mod characteristics;
mod configure;
mod framework;
mod provider;
mod skipped;

use std::any::Any;

use support::*;
use v4l2_camera_provider::virtual_camera::{Declaration, Format, VirtualCamera};

const LIMITED: &str =
    "level = 'limited'\nfocal_length_mm = 3.6\nsensor_size_mm = [4.8, 3.6]\nf_number = 2";

fn interface_version() -> i32 {
    std::env::var("INTERFACE_VERSION").map_or(1, |text| text.parse().unwrap())
}

/// A provider with its cameras, and whatever keeps them there.
struct Subject {
    provider: Provider,
    hardware: Box<dyn Any>,
}

impl Subject {
    fn start() -> Self {
        let mut subject =
            if guest::is_guest() { Self::on_the_kernel() } else { Self::on_a_socket() };
        // VTS takes only the cameras that are announced before `setCallback` returns.
        subject.provider.subscribe().unwrap();
        assert_eq!(
            subject.provider.cameras().unwrap().len(),
            if guest::is_guest() { 2 } else { 6 }
        );
        subject
    }

    fn on_a_socket() -> Self {
        if std::env::var("RENDERER").is_ok_and(|renderer| renderer == "gpu") {
            gpu::Gpu::start().expect("the sessions would fall back to the CPU");
        }
        let flash = ["0x9c0901 led_mode 0 2 1 0 0 2", "0x9c0908 intensity_torch_mode 1 5 1 3"];
        let webcam = Table {
            modes: vec!["MJPG 1280x720 640x480 @ 30 15".into(), "YUYV 640x480 @ 30".into()],
            ..Table::with_controls_of("logitech-c922")
        };
        let board = Table {
            controls: Table::real("raspicam-bcm2835-v4l2").controls,
            ..Table::real("rkisp-mainpath-mplane")
        };
        let cameras = [
            webcam,
            board.and_controls(&flash),
            Table::real("ps3-eye"),
            Table::real("topdon-tc001-thermal"),
        ]
        .map(|table| Fake::new(&table))
        .into_iter()
        .chain([sensor::raw_camera()]);
        let config = format!(
            "renderer = '{}'\ninterface_version = {}\n[[camera]]\ncard = 'rkisp'\nfacing = 'front'\n{LIMITED}\n[[camera]]\n{}\n[virtual]\nsocket = '{{dir}}/owners'",
            std::env::var("RENDERER").unwrap_or("cpu".into()),
            interface_version(),
            sensor::IDEAL
        );
        let Rig { provider, daemon, folder, .. } = Rig::with(&config, |options, _| {
            options.sources = cameras.map(|camera| Arc::new(camera) as _).collect();
            options.host.android_release = 16;
        });
        let declaration = Declaration::new("Virtual").stream(640, 480, Format::Yuv420, 30);
        draw_bars(VirtualCamera::register(folder.path().join("owners"), &declaration).unwrap());
        Self { provider, hardware: Box::new((daemon, folder)) }
    }

    /// The drivers and the daemon stay for all tests, as they do on a device.
    fn on_the_kernel() -> Self {
        guest::start_service_manager();
        static START: std::sync::Once = std::sync::Once::new();
        START.call_once(|| {
            let vivid = guest::Module::vivid("");
            let webcam = webcam::Webcam::plug(0, "1", &[image::PixelFormat::MJPEG], &[VGA, QVGA]);
            // An emulated processor cannot draw vivid's largest sizes in time.
            std::mem::forget((
                vivid,
                webcam,
                guest::KernelDaemon::start(&format!(
                    "interface_version = {}\n[[rate_limit]]\nsize = '640x480'\nfps = 30",
                    interface_version()
                )),
            ));
        });
        let provider =
            Provider::connect(&transport::DEFAULT_URI.parse().unwrap(), &Default::default())
                .unwrap();
        Self { provider, hardware: Box::new(()) }
    }
}

fn each_camera(test: impl Fn(&Camera)) {
    let subject = Subject::start();
    for camera in subject.provider.cameras().unwrap() {
        println!("{}", camera.label());
        test(&camera);
    }
}

/// The callback checks hold throughout, and closing reports any that failed.
fn each_session(test: impl Fn(&Camera, &mut Session)) {
    each_camera(|camera| {
        let mut session = camera.open().unwrap();
        test(camera, &mut session);
        session.close().unwrap();
    });
}

/// For tests during which no callback may come at all.
fn each_silent_session(test: impl Fn(&Camera, &mut Session)) {
    each_session(|camera, session| {
        test(camera, session);
        assert_eq!(session.ledger.lock().callbacks, 0);
    });
}

fn preview_size(camera: &Camera) -> Size {
    camera.sizes(PRIVATE).into_iter().find(|&size| Size::new(1920, 1080).covers(size)).unwrap()
}

fn small(camera: &Camera) -> Size {
    camera.sizes(YUV).into_iter().find(|size| size.width <= 320).unwrap()
}

/// Whether the camera is at a level that VTS waives manual sensor tests for.
fn is_external_or_limited(camera: &Camera) -> bool {
    use tags::info_supported_hardware_level::{EXTERNAL, LIMITED};
    matches!(camera.characteristics.all(tags::INFO_SUPPORTED_HARDWARE_LEVEL), [EXTERNAL | LIMITED])
}

fn has_capability(camera: &Camera, capability: u8) -> bool {
    camera.characteristics.all(tags::REQUEST_AVAILABLE_CAPABILITIES).contains(&capability)
}
