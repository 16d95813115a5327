//! The real daemon on the kernel's binder, against `vivid`, `uvcvideo`, `v4l2loopback` and boards.
//!
//! These tests are ignored by a plain `cargo test`. `scripts/test` runs them in a guest.

#[path = "../support/mod.rs"]
mod support;

mod boards;
mod heaps;

use std::os::fd::{AsRawFd, FromRawFd};
use std::process::{Command, Stdio};

use support::aidl::Status;
use support::guest::{KernelDaemon, Module, v4l2_ctl};
use support::image::{PixelFormat, Renderer, View};
use support::source::v4l2::V4l2Camera;
use support::source::{Mode, Source};
use support::webcam::{self, Webcam};
use support::*;
use v4l2_camera_provider::virtual_camera::{Declaration, Format, VirtualCamera};

const SMALL: Size = Size::new(320, 180);

fn mjpeg_webcam(port: u8, serial: &str) -> Webcam {
    Webcam::plug(port, serial, &[PixelFormat::MJPEG], &[VGA, QVGA])
}

fn assert_shows_bars(camera: &Camera, size: Size) {
    let (mut session, settings) = stream(camera, &[(YUV, size), (BLOB, size)]);
    assert_eq!(bars(&session.capture(&settings).unwrap()), [ALL_BARS; 2]);
    session.close().unwrap();
}

/// One frame straight from `/dev/video0`, in the smallest mode of `format`.
fn grab(format: PixelFormat) -> Rgb {
    let camera = V4l2Camera::probe("/dev/video0".as_ref(), |_| Default::default()).unwrap();
    let modes = camera.description().modes.iter().filter(|mode| mode.format == format);
    let mode: &Mode = modes.min_by_key(|mode| (mode.size.area(), mode.interval.nanos())).unwrap();
    let runtime =
        tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build().unwrap();
    let frame = runtime.block_on(async {
        let mut capture = camera.capture().unwrap();
        capture.start(mode, 3).unwrap();
        capture.next_frame().await.unwrap()
    });
    let image = Renderer::default()
        .prepare(&frame.raw(), &[], None)
        .unwrap()
        .copy(View::of(mode.size))
        .unwrap();
    let ([luma, cb, cr], size) = (image.planes().unwrap(), mode.size);
    let pixel = |(x, y): (usize, usize)| {
        Encoding::JFIF.decode([luma.row(y)[x], cb.row(y / 2)[x / 2], cr.row(y / 2)[x / 2]])
    };
    Rgb {
        size,
        pixels: (0..size.area()).map(|i| pixel((i % size.width, i / size.width))).collect(),
    }
}

#[test]
#[ignore = "runs in the guest"]
fn every_format_shows_what_vivid_draws() {
    let _vivid = Module::vivid("multiplanar=2");
    let modes = V4l2Camera::probe("/dev/video0".as_ref(), |_| Default::default())
        .unwrap()
        .description()
        .modes
        .clone();
    let (drawn, missing): (Vec<_>, Vec<_>) =
        PixelFormat::all().partition(|format| modes.iter().any(|mode| mode.format == *format));
    assert_eq!(
        format!("{missing:?}"),
        "[411P, Y10P, ip3y, MJPG, JPEG, Z16, pRAA, pgAA, pGAA, pBAA, pRCC, pgCC, pGCC, pBCC, ip3r, ip3G, ip3g, ip3b]"
    );
    for format in drawn {
        println!("{format}");
        let picture = grab(format);
        assert!(
            if format.is_grey() {
                picture.at(0.05, 0.5)[0].abs_diff(191) <= 2
            } else if format.is_bayer() {
                // vivid's samples are not linear, so its 75 % comes out as 88 %.
                let bar = |index: usize| picture.at((index as f64 + 0.5) / 8.0, 0.5);
                (0..8).all(|index| distance(bar(index), image::BARS[index].map(|on| on * 224)) <= 8)
            } else {
                picture.bars() == ALL_BARS
            },
            "{:?}",
            picture.at(0.05, 0.5)
        );
    }
}

#[test]
#[ignore = "runs in the guest"]
fn every_matrix_and_range_of_vivid_is_converted() {
    let _vivid = Module::vivid("");
    // The menu indices of BT.601, BT.709 and BT.2020, and of full and limited range.
    for (matrix, range) in [1, 2, 6].into_iter().flat_map(|matrix| [(matrix, 1), (matrix, 2)]) {
        v4l2_ctl(&format!("-c y_cbcr_encoding={matrix},quantization={range}"));
        assert!(
            ["YUYV", "NV12", "RGB3"]
                .iter()
                .all(|format| grab(format.parse().unwrap()).bars() == ALL_BARS),
            "{matrix} {range}"
        );
    }
}

#[test]
#[ignore = "runs in the guest"]
fn vivid_streams_over_the_kernels_binder_and_dumps() {
    for options in ["multiplanar=1", "multiplanar=2 node_types=0x20101"] {
        let _vivid = Module::vivid(options);
        let daemon = KernelDaemon::start("");
        assert_shows_bars(&only_camera(&daemon.provider), Size::new(640, 360));
        let dump = String::from_utf8(guest::dump(&daemon.provider.hal.as_binder(), &[])).unwrap();
        assert!(
            dump.contains("requests: 1 completed")
                && dump.contains("metadata node") == options.contains("node_types"),
            "{dump}"
        );
        assert!(
            guest::dump(&daemon.provider.hal.as_binder(), &["--trace".into()])
                .windows(9)
                .any(|name| name == b"rendering")
        );
        assert_has(&succeeds(&mut camctl(&["list"])), "vivid");
        let binder = daemon.provider.hal.as_binder();
        let proxy = binder.as_remote().unwrap();
        for code in [rsbinder::SYSPROPS_TRANSACTION, rsbinder::SHELL_COMMAND_TRANSACTION] {
            proxy.submit_transact(code, &proxy.prepare_transact(false).unwrap(), 0).unwrap();
        }
        assert!(!KernelDaemon::log().contains("ERROR"));
    }
}

#[test]
#[ignore = "runs in the guest"]
fn an_analogue_input_follows_its_signal_unless_it_is_configured() {
    let _vivid = Module::vivid("num_inputs=2 input_types=0x8");
    let daemon = KernelDaemon::start("[[camera]]\ninput = 1");
    assert_has(
        &KernelDaemon::log(),
        "standard: pal;  inputs: 0 \"Webcam 000-0\", 1 \"S-Video 000-0\" (in use)",
    );
    let camera = only_camera(&daemon.provider);
    assert_eq!(camera.sizes(YUV)[0], Size::new(786, 576));
    assert_shows_bars(&camera, QVGA);
    // The signal becomes the first standard of vivid's menu.
    v4l2_ctl("-c standard_signal_mode=4");
    drop(daemon.provider.told.wait("the new standard", |told| told.history.len() == 3).unwrap());
    assert_shows_bars(&only_camera(&daemon.provider), Size::new(654, 480));
    assert_has(&v4l2_ctl("--get-standard"), "NTSC");
    drop(daemon);

    let daemon = KernelDaemon::start("[[camera]]\ninput = 's-video 000-0'\nstandard = 'SECAM'");
    assert_eq!(only_camera(&daemon.provider).sizes(YUV)[0].height, 576);
    std::fs::write("/run/wrong", "[[camera]]\ninput = 7").unwrap();
    assert_has(
        &succeeds(&mut camctl(&["--config", "/run/wrong", "doctor"])),
        "names the input 7, and it has 0 ",
    );
}

#[test]
#[ignore = "runs in the guest"]
fn an_hdmi_input_follows_its_signal() {
    let _vivid = Module::vivid("input_types=3");
    let (no_signal, selected_timings) =
        ("-c dv_timings_signal_mode=1", "-c dv_timings_signal_mode=4");
    v4l2_ctl(no_signal);
    let daemon = KernelDaemon::start("");
    assert!(
        daemon.provider.cameras().unwrap().is_empty() && KernelDaemon::log().contains("no signal")
    );
    v4l2_ctl("-c dv_timings_signal_mode=0");
    let (mut session, settings) = stream(&only_camera(&daemon.provider), &[(YUV, SMALL)]);
    assert_eq!(
        (session.camera.sizes(BLOB)[0], bars(&session.capture(&settings).unwrap())),
        (HD, vec![ALL_BARS.into()])
    );

    // The first timings in vivid's menu are 640x480.
    v4l2_ctl(selected_timings);
    drop(daemon.provider.told.wait("the new resolution", |told| told.history.len() == 3).unwrap());
    assert!(session.ledger.lock().dead && only_camera(&daemon.provider).sizes(BLOB)[0] == VGA);
    assert_shows_bars(&only_camera(&daemon.provider), VGA);
    v4l2_ctl(no_signal);
    wait_for_cameras(&daemon.provider, 0);
}

#[test]
#[ignore = "runs in the guest"]
fn vivids_injected_faults_lose_no_request() {
    let _vivid = Module::vivid("");
    let daemon = KernelDaemon::start("");
    let (mut session, settings) = stream(&only_camera(&daemon.provider), &[(YUV, SMALL)]);
    let mut stream_through = |fault: &str| {
        drop(Command::new("v4l2-ctl").args(["-c", &format!("inject_{fault}=1")]).status());
        run(&mut session, &settings, 6);
        KernelDaemon::log()
    };
    assert_has(&stream_through("vidioc_streamon_error"), "VIDIOC_STREAMON failed");
    // The flag is set on one frame, which may be one that is dropped unseen as stale.
    assert!(
        (0..20).any(|_| stream_through("v4l2_buf_flag_error").contains("flagged it as corrupt"))
    );
    assert_has(&stream_through("fatal_streaming_error"), "restarting the stream: VIDIOC_DQBUF");
    stream_through("vidioc_qbuf_error");
}

#[test]
#[ignore = "runs in the guest"]
fn a_usb_webcam_streams_through_damage_and_a_stall() {
    let webcam = Webcam::plug(0, "1", &[PixelFormat::MJPEG, PixelFormat::YUYV], &[QVGA]);
    for format in ["MJPG", "YUYV"] {
        let daemon =
            KernelDaemon::start(&format!("[[camera]]\nusb_id = '1209:0002'\nformat = '{format}'"));
        let (mut session, settings) = stream(&only_camera(&daemon.provider), &[(YUV, QVGA)]);
        webcam.state.lock().good_every = 3;
        assert!(run(&mut session, &settings, 5).iter().all(|frame| bars(frame) == [ALL_BARS]));
        assert_eq!(webcam.state.lock().streaming.take().unwrap().0.to_string(), format);
        run(&mut session, &settings, 8);
        assert_has(&KernelDaemon::log(), "stopped sending frames");
        session.close().unwrap();
    }
}

#[test]
#[ignore = "runs in the guest"]
fn uvc_controls_are_set_and_put_back() {
    let webcam = mjpeg_webcam(0, "1");
    let daemon = KernelDaemon::start("");
    let values = || {
        [webcam::EXPOSURE_MODE, webcam::EXPOSURE, webcam::BRIGHTNESS]
            .map(|control| webcam.state.lock().values[&control])
    };
    let (mut session, settings) = stream(&only_camera(&daemon.provider), &[(YUV, QVGA)]);
    let manual = settings
        .with(tags::AE_MODE, [0])
        .with(tags::SENSOR_EXPOSURE_TIME, [2_000_000])
        .with(tags::VENDOR_BRIGHTNESS, [33]);
    assert!(session.capture(&manual).unwrap().result.is(tags::VENDOR_BRIGHTNESS, 35));
    assert_eq!(values(), [1, 20, 35]);
    session.close().unwrap();
    assert_eq!(values(), [8, 150, 100]);
}

#[test]
#[ignore = "runs in the guest"]
fn a_webcam_is_unplugged_in_mid_stream_and_returns_under_its_id() {
    let daemon = KernelDaemon::start("");
    let webcam = mjpeg_webcam(0, "first");
    let (mut session, settings) = stream(&only_camera(&daemon.provider), &[(YUV, QVGA)]);
    run(&mut session, &settings, 2);
    (0..4).for_each(|_| drop(session.submit(None, &[0])));
    drop(webcam);
    wait_for_cameras(&daemon.provider, 0);
    assert!(session.ledger.lock().dead && session.close().is_ok());
    let (_other, again) = (mjpeg_webcam(0, "second"), mjpeg_webcam(1, "first"));
    let cameras = wait_for_cameras(&daemon.provider, 2);
    let (mut session, settings) = stream(&cameras[0], &[(YUV, QVGA)]);
    assert!(
        session.capture(&settings).is_ok()
            && cameras[0].id() == "100"
            && again.state.lock().streaming.is_some()
    );
}

#[test]
#[ignore = "runs in the guest"]
fn a_busy_camera_is_in_use_and_doctor_and_record_need_no_daemon() {
    let webcam = mjpeg_webcam(0, "private");
    succeeds(&mut camctl(&["record", "--frames", "2", "--out", "/run/webcam"]));
    let recording = source::recording::Recording::load("/run/webcam".as_ref()).unwrap();
    assert_eq!((recording.frames.len(), recording.description.controls.len()), (2, 3));
    assert_has(&fails(&mut camctl(&["media-profiles"])), "first_id = 0");
    std::fs::write("/run/from-zero", "first_id = 0").unwrap();
    let profiles = succeeds(&mut camctl(&["--config", "/run/from-zero", "media-profiles"]));
    assert_has(&profiles, "<CamcorderProfiles cameraId=\"0\">");
    assert_has(&succeeds(&mut camctl(&["demo", "--out", "/run"])), "Test Webcam");

    let other = Process::spawn(Command::new("v4l2-ctl").arg("--stream-mmap").stderr(Stdio::null()));
    eventually("the other process to stream", || webcam.state.lock().streaming.is_some());
    let report = succeeds(&mut camctl(&["doctor"]));
    for line in [
        "/dev/video0: camera: Test Webcam",
        "another process is using",
        "176x144 from MJPG 320x240 at 30 fps",
        "/dev/video1: skipped: it is a metadata node",
    ] {
        assert_has(&report, line);
    }
    let daemon = KernelDaemon::start("");
    let camera = only_camera(&daemon.provider);
    assert_eq!(
        refusal(camera.hal.open(Some(&Session::callback(&Arc::default())))).0,
        Status::CAMERA_IN_USE
    );
    drop(other);
    assert_shows_bars(&camera, VGA);
}

#[test]
#[ignore = "runs in the guest"]
#[allow(unsafe_code)]
fn dma_bufs_from_the_system_heap_are_written() {
    // `dma_heap_allocation_data`: the length, then the fd and its flags, then heap flags.
    nix::ioctl_readwrite!(allocate, b'H', 0, [u64; 3]);
    let _vivid = Module::vivid("");
    let daemon = KernelDaemon::start("");
    let (mut session, settings) =
        stream(&only_camera(&daemon.provider), &[(YUV, SMALL), (BLOB, SMALL)]);
    let from_heap = |length| {
        let (heap, mut request) = (
            std::fs::File::open("/dev/dma_heap/system")?,
            [length as u64, (nix::libc::O_RDWR as u64) << 32, 0],
        );
        // SAFETY: the request has the kernel's layout, and on success holds a new descriptor.
        Ok(unsafe {
            allocate(heap.as_raw_fd(), &mut request)
                .map(|_| std::fs::File::from_raw_fd(request[1] as i32))
        }?)
    };
    session.allocate = Box::new(move |format, size| {
        Memory::allocate(Memory::fourcc_for(format)?, size, 0, from_heap)
    });
    assert_eq!(bars(&session.capture(&settings).unwrap()), [ALL_BARS; 2]);
}

#[test]
#[ignore = "runs in the guest"]
fn a_virtual_camera_registers_on_the_kernels_binder() {
    let daemon = KernelDaemon::start("[virtual]\nbinder = true");
    draw_bars(
        VirtualCamera::register_on_binder(&Declaration::new("Kernel").stream(
            320,
            240,
            Format::Rgba,
            30,
        ))
        .unwrap(),
    );
    assert_shows_bars(&only_camera(&daemon.provider), QVGA);

    let grey =
        [&b"YUV4MPEG2 W32 H32 F30:1 Cmono XCOLORRANGE=FULL\nFRAME\n"[..], &[77; 32 * 32]].concat();
    std::fs::write("/run/grey.y4m", grey).unwrap();
    let _feeder = Process::spawn(&mut camctl(&["feed", "/run/grey.y4m"]));
    let (mut session, settings) =
        stream(&wait_for_cameras(&daemon.provider, 2)[1], &[(YUV, Size::new(32, 32))]);
    assert_eq!(session.capture(&settings).unwrap().outputs[0].bytes()[0], 77);
}

/// Writes bars to the loopback node until the returned sender is dropped.
fn produce_bars(size: Size) -> (std::sync::mpsc::Sender<()>, std::thread::JoinHandle<()>) {
    produce_bars_every(Duration::from_millis(33), size)
}

#[allow(unsafe_code)]
fn produce_bars_every(
    interval: Duration,
    size: Size,
) -> (std::sync::mpsc::Sender<()>, std::thread::JoinHandle<()>) {
    use v4l2_sys_mit::*;
    nix::ioctl_readwrite!(set_format, b'V', 5, v4l2_format);
    let mut node = std::fs::File::options().write(true).open("/dev/video0").unwrap();
    // SAFETY: all zeros is a valid format.
    let mut format: v4l2_format = unsafe { std::mem::zeroed() };
    format.type_ = v4l2_buf_type_V4L2_BUF_TYPE_VIDEO_OUTPUT;
    (format.fmt.pix.width, format.fmt.pix.height, format.fmt.pix.pixelformat) =
        (size.width as u32, size.height as u32, driver::fourcc("YUYV"));
    // SAFETY: the kernel touches only the format.
    unsafe { set_format(node.as_raw_fd(), &mut format) }.unwrap();
    let frame = image::synthesize(&image::Layout::tight(PixelFormat::YUYV, size), |x, _| {
        bar_at(x, size.width)
    })
    .unwrap();
    let (running, stop) = std::sync::mpsc::channel();
    let producer = std::thread::spawn(move || {
        std::io::Write::write_all(&mut node, &frame).unwrap();
        while stop.recv_timeout(interval) == Err(std::sync::mpsc::RecvTimeoutError::Timeout) {
            std::io::Write::write_all(&mut node, &frame).unwrap();
        }
    });
    (running, producer)
}

#[test]
#[ignore = "runs in the guest"]
fn a_slow_or_resting_producers_last_picture_repeats() {
    let _loopback = Module::load("v4l2loopback", "exclusive_caps=1");
    let daemon = KernelDaemon::start("");
    for interval in [Duration::from_secs(1), Duration::from_secs(1000)] {
        let (running, producer) = produce_bars_every(interval, QVGA);
        let camera = only_camera(&daemon.provider);
        for _ in 0..2 {
            let (mut session, settings) = stream(&camera, &[(YUV, QVGA)]);
            let frames = run(&mut session, &settings, 30);
            assert!(frames.iter().all(|frame| bars(frame) == [ALL_BARS]));
            // The producer alone would take 29 s or more.
            assert!(frames[29].timestamp - frames[0].timestamp < 10_000_000_000);
        }
        drop(running);
        producer.join().unwrap();
        wait_for_cameras(&daemon.provider, 0);
    }
}

#[test]
#[ignore = "runs in the guest"]
fn a_loopback_camera_appears_with_its_producer_and_survives_its_restart() {
    for option in ["exclusive_caps=0", "exclusive_caps=1"] {
        let _loopback = Module::load("v4l2loopback", option);
        let daemon = KernelDaemon::start("");
        assert_has(&KernelDaemon::log(), "no producer");
        let (running, producer) = produce_bars(QVGA);
        let (mut session, settings) = stream(&only_camera(&daemon.provider), &[(YUV, QVGA)]);
        assert!(run(&mut session, &settings, 10).iter().all(|frame| bars(frame) == [ALL_BARS]));
        drop(running);
        producer.join().unwrap();
        eventually("a request to fail", || session.capture(&settings).is_err());

        let (running, producer) = produce_bars(QVGA);
        assert!(run(&mut session, &settings, 10).iter().all(|frame| bars(frame) == [ALL_BARS]));
        drop(running);
        producer.join().unwrap();
        // The session is open and has no request in flight.
        eventually("the daemon to let go of the node", || !daemon.has_open("/dev/video0"));
        let (running, producer) = produce_bars(VGA);
        drop(daemon.provider.told.wait("the new size", |told| told.history.len() == 3).unwrap());
        session.close().unwrap();
        assert_shows_bars(&only_camera(&daemon.provider), VGA);
        drop(running);
        producer.join().unwrap();
        wait_for_cameras(&daemon.provider, 0);
    }
}
