//! Cameras whose modes, rates, sizes and controls are not what they say.

use std::sync::atomic::{AtomicUsize, Ordering};

use crate::support::source::controls::id;
use crate::support::source::v4l2::{Signal, describe};
use crate::support::source::{Error, Frame as Raw};
use crate::support::tags::*;
use crate::support::*;

fn c922() -> Fake {
    Fake::new(&Table::with_controls_of("logitech-c922"))
}

fn modes(table: &Table) -> Vec<String> {
    describe(table, None).unwrap().modes.iter().map(ToString::to_string).collect()
}

#[test]
fn a_mode_without_a_usable_frame_gives_way_and_is_remembered() {
    type Spoil = fn(Raw) -> Option<Raw>;
    let (silence, short): (Spoil, Spoil) =
        (|_| None, |frame| Some(Raw::owned(frame.layout, vec![0; 300])));
    for (modes, spoil, first, second, reason) in [
        (
            ["YUYV,MJPG 320x240 @ 30", "YUYV 640x480 @ 30"],
            silence,
            "YUYV 320x240",
            "MJPG 320x240",
            "no frame came within 3 s",
        ),
        (
            ["YUYV,MJPG 320x240 @ 30", "YUYV 640x480 @ 30"],
            short,
            "YUYV 320x240",
            "MJPG 320x240",
            "no frame was usable",
        ),
        (
            ["MJPG 320x240 @ 30", "MJPG 640x480 @ 30"],
            short,
            "MJPG 320x240",
            "MJPG 640x480",
            "no frame was usable",
        ),
    ] {
        let camera = Fake::webcam(&modes);
        camera.tamper(move |_, frame| {
            let is_first = format!("{} {}", frame.layout.format, frame.layout.size) == first;
            Ok(if is_first { spoil(frame) } else { Some(frame) })
        });
        let rig = Rig::new(&camera);
        for _ in 0..2 {
            let (mut session, settings) = rig.stream(&[(YUV, QVGA)]);
            assert_eq!(bars(&session.capture(&settings).unwrap()), [ALL_BARS]);
        }
        let started = Vec::from_iter(
            camera.state().started.iter().map(|mode| format!("{} {}", mode.format, mode.size)),
        );
        assert_eq!(started, [first, second, second]);
        assert_has(&rig.dump(), &format!("given up: {first}: {reason}"));
    }
}

#[test]
fn a_camera_that_takes_four_seconds_to_start_is_waited_for_at_the_second_try() {
    let camera = Fake::webcam(&["YUYV 320x240 @ 30"]);
    camera.tamper(|number, frame| Ok((number >= 125).then_some(frame)));
    let rig = Rig::new(&camera);
    let (mut session, settings) = rig.stream(&[(YUV, QVGA)]);
    assert!(session.first_picture(&settings, &[0]).is_ok() && camera.state().started.len() == 2);
}

#[test]
fn after_a_silent_mode_a_cheaper_one_is_tried_first() {
    let camera = Fake::webcam(&["MJPG 4096x2160 1920x1080 1280x720 @ 30"]);
    camera.tamper(|_, frame| Ok((frame.layout.size.height != 1080).then_some(frame)));
    let rig = Rig::new(&camera);
    let (mut session, settings) = rig.stream(&[(YUV, Size::new(1920, 1080))]);
    session.first_picture(&settings, &[0]).unwrap();
    let mut heights = Vec::from_iter(camera.state().started.iter().map(|mode| mode.size.height));
    heights.dedup();
    assert_eq!(heights, [1080, 720]);
}

#[test]
fn an_idle_slow_stream_does_not_slow_the_others() {
    for format in [YUV, PRIVATE] {
        let camera = Fake::webcam(&["YUYV 640x480 @ 30", "YUYV 1280x960 @ 5"]);
        let rig = Rig::new(&camera);
        let (mut session, settings) = rig.stream(&[(PRIVATE, VGA), (format, Size::new(1280, 960))]);
        let duration =
            |frame: &RequestRecord| frame.result.get(tags::SENSOR_FRAME_DURATION).unwrap();
        assert_eq!(duration(&run(&mut session, &settings, 1)[0]), 33_333_333);
        assert_eq!(duration(&session.capture(&settings).unwrap()), 200_000_000);
        assert_eq!(duration(&run(&mut session, &settings, 1)[0]), 33_333_333);
    }
}

#[test]
fn a_plain_preview_keeps_what_the_owner_set() {
    let mut table = Table::with_controls_of("logitech-c922");
    table.controls.retain(|line| !line.contains("sharpness") && !line.contains("contrast"));
    let camera =
        Fake::new(&table.and_controls(&[
            "0x98091b sharpness 0 255 1 57343",
            "0x980901 contrast 0 255 1 -8193",
        ]));
    camera.state().values.extend([(id::SHARPNESS, 24), (id::CONTRAST, 30)]);
    let rig = Rig::new(&camera);
    assert_eq!(rig.camera().characteristics.all(VENDOR_CONTRAST_RANGE), [0, 255, 1, 30]);
    for dynamic in [0, 1] {
        camera.state().values.extend([(id::POWER_LINE, 1), (id::DYNAMIC_FRAME_RATE, dynamic)]);
        let before = camera.state().values.clone();
        let (mut session, settings) = rig.stream(&[(YUV, QVGA)]);
        assert!(
            session
                .capture(&settings)
                .unwrap()
                .result
                .is(AE_ANTIBANDING_MODE, ae_antibanding_mode::HZ_50)
        );
        assert_eq!(camera.state().values, before);
    }
}

#[test]
fn the_plan_and_the_pins_outlive_a_camera_that_resets_when_it_starts() {
    let camera = c922();
    let resetting = camera.clone();
    camera.state().on_start = Some(Box::new(move |_| {
        resetting.state().values.extend([(id::EXPOSURE, 333), (id::CONTRAST, 128)]);
        Ok(())
    }));
    let rig = Rig::configured("[[camera]]\ncontrols = { contrast = 7 }", &[&camera]);
    let (mut session, settings) = rig.stream(&[(YUV, QVGA)]);
    let manual = settings.with(AE_MODE, [ae_mode::OFF]).with(SENSOR_EXPOSURE_TIME, [5_000_000]);
    for duration in [33_333_333, 66_666_666] {
        let frame =
            session.capture(&manual.clone().with(SENSOR_FRAME_DURATION, [duration])).unwrap();
        assert_eq!([id::EXPOSURE, id::CONTRAST].map(|id| camera.value(id)), [50, 7]);
        let written =
            camera.state().writes.iter().rfind(|write| write.0 == id::EXPOSURE).unwrap().2;
        assert!(written < frame.timestamp);
    }
    assert_eq!(camera.state().started.len(), 2);
}

#[test]
fn a_camera_that_takes_writes_only_while_streaming_is_set_and_put_back() {
    let camera = c922();
    let own = camera.clone();
    camera.state().on_control = Some(Arc::new(move |_, write| {
        let state = own.state();
        write
            .filter(|_| state.started.is_empty() || !state.claimed)
            .map(|_| Err(Error::Other("refused".into())))
    }));
    let rig = Rig::new(&camera);
    let (mut session, settings) = rig.stream(&[(YUV, QVGA)]);
    assert!(
        session
            .capture(&settings.with(VENDOR_BRIGHTNESS, [9]))
            .unwrap()
            .result
            .is(VENDOR_BRIGHTNESS, 9)
    );
    session.close().unwrap();
    assert_eq!(camera.value(id::BRIGHTNESS), 128);
}

#[test]
fn a_refused_or_ignored_write_is_reported_truly_and_tried_again() {
    for answer in [Err(Error::Busy), Err(Error::Other("refused".into())), Ok(9)] {
        let camera = c922();
        camera.state().on_control = Some(Arc::new(move |id, write| {
            write.filter(|_| id == id::BRIGHTNESS).map(|_| answer.clone())
        }));
        let rig = Rig::new(&camera);
        let (mut session, settings) = rig.stream(&[(YUV, QVGA)]);
        let settings = settings.with(VENDOR_BRIGHTNESS, [9]);
        assert!(session.capture(&settings).unwrap().result.is(VENDOR_BRIGHTNESS, 128));
        camera.state().on_control = None;
        eventually("another try", || {
            session.capture(&settings).unwrap().result.is(VENDOR_BRIGHTNESS, 9)
        });
    }
}

#[test]
fn a_lock_writes_back_no_reading_that_never_moved() {
    let camera = c922();
    let rig = Rig::new(&camera);
    let (mut session, settings) = rig.stream(&[(YUV, QVGA)]);
    session.capture(&settings).unwrap();
    let locked = settings.with(AE_LOCK, [ae_lock::ON]).with(AWB_LOCK, [awb_lock::ON]);
    assert!(session.capture(&locked).unwrap().result.is(AE_STATE, ae_state::LOCKED));
    assert!(
        camera
            .state()
            .writes
            .iter()
            .all(|write| ![id::EXPOSURE, id::TEMPERATURE].contains(&write.0))
    );
}

#[test]
fn a_control_that_does_not_answer_is_asked_once_and_left_out_of_results() {
    let (camera, reads) = (c922(), Arc::new(AtomicUsize::new(0)));
    let counter = Arc::clone(&reads);
    camera.state().on_control = Some(Arc::new(move |id, write| {
        (id == id::GAIN && write.is_none()).then(|| {
            counter.fetch_add(1, Ordering::SeqCst);
            std::thread::sleep(Duration::from_millis(1100));
            Err(Error::Other("timed out".into()))
        })
    }));
    let rig = Rig::new(&camera);
    for _ in 0..2 {
        let (mut session, settings) = rig.stream(&[(YUV, QVGA)]);
        assert!(
            run(&mut session, &settings, 15)
                .iter()
                .all(|frame| frame.result.get(SENSOR_SENSITIVITY).is_none())
        );
    }
    assert_eq!(reads.load(Ordering::SeqCst), 1);
}

#[test]
fn the_native_size_does_not_follow_the_current_format() {
    let any = Table { current: Some(QVGA), ..Table::webcam(&["YUYV 16x16..16376x16376/1x1"]) };
    assert_eq!(modes(&any).last().unwrap(), "YUYV 1920x1080 at 30 fps");
    assert_eq!(
        modes(&Table { crop_bounds: Some((HD, 1.0)), ..any }).last().unwrap(),
        "YUYV 1280x720 at 30 fps"
    );
}

#[test]
fn rkcif_has_one_size_and_the_pis_stills_port_is_slow() {
    let rkcif =
        |modes| Table { driver: "rkcif".into(), current: Some(VGA), ..Table::webcam(modes) };
    assert_eq!(modes(&rkcif(&["NV12 64x64..1280x720/8x8"])), ["NV12 1280x720 at 30 fps"]);
    let refusing = Table { only_size: Some(HD), ..Table::webcam(&["NV12 64x64..1280x720/8x8"]) };
    assert_eq!(modes(&refusing), ["NV12 1280x720 at 30 fps"]);
    let bayer = describe(&rkcif(&["RG10,NV12 64x64..1280x720/8x8"]), None);
    assert!(
        bayer.iter().flat_map(|camera| &camera.modes).all(|mode| mode.format.to_string() != "NV12")
    );

    let pi = Table {
        modes: vec!["YU12,MJPG 32x32..2592x1944/2x2 @ 1 90".into()],
        ..Table::real("raspicam-bcm2835-v4l2")
    };
    let listed = describe(&pi, None).unwrap().modes;
    let top = |name: &str| {
        listed
            .iter()
            .filter(|mode| mode.to_string().starts_with(name))
            .map(|mode| mode.fps())
            .fold(0.0, f64::max)
    };
    assert_eq!(["YU12 1280x720", "YU12 1920x1080", "MJPG 1920x1080"].map(top), [90.0, 5.0, 30.0]);
}

#[test]
fn an_analogue_picture_has_its_true_shape() {
    for (standard, bounds, expected) in [
        ("ntsc", None, Size::new(654, 480)),
        ("pal", None, Size::new(786, 576)),
        ("pal", Some((Size::new(720, 576), 64.0 / 45.0)), Size::new(1024, 576)),
    ] {
        let signal = Signal::Analogue(standard.parse().unwrap());
        let rig = Rig::new(&Fake::new(&Table {
            signal,
            crop_bounds: bounds,
            ..Table::webcam(&["YUYV"])
        }));
        assert_eq!(rig.camera().sizes(YUV)[0], expected);
        let (mut session, settings) = rig.stream(&[(YUV, expected), (BLOB, expected)]);
        assert_eq!(bars(&session.capture(&settings).unwrap()), [ALL_BARS; 2]);
    }
}

#[test]
fn rotate_turns_the_pixels_and_the_sizes_and_flip_is_meant_upright() {
    for (settings, size, quarters) in [
        ("rotate = 90", Size::new(480, 640), 1),
        ("rotate = 180", VGA, 2),
        ("rotate = 270", Size::new(480, 640), 3),
        ("rotate = 270\nflip = 'vertical'", Size::new(480, 640), 1),
    ] {
        let rig = Rig::configured(&format!("[[camera]]\n{settings}"), &[&Fake::vga()]);
        assert_eq!(rig.camera().sizes(BLOB)[0], size);
        let (mut session, settings) = rig.stream(&[(YUV, size), (BLOB, size)]);
        for output in &session.capture(&settings).unwrap().outputs {
            assert_eq!(Rgb::of(output).turned_back(quarters).bars(), ALL_BARS);
        }
    }
}
