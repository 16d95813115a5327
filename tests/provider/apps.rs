//! What apps rely on, where it takes a particular camera or configuration to show.

use crate::support::aidl::BufferUsage;
use crate::support::config::Config;
use crate::support::source::controls::id;
use crate::support::tags::*;
use crate::support::*;

const OPTICS: &str = "focal_length_mm = 3.6\nsensor_size_mm = [4.8, 3.6]\nf_number = 2\n";

#[test]
fn ranges_suit_calls_and_camera1_on_fast_and_slow_cameras() {
    for (rates, expected) in [
        ("30 24 10 5", &[[15, 15], [15, 24], [24, 24], [15, 30], [30, 30]][..]),
        ("15 10 2", &[[8, 15], [15, 15]]),
        ("10 5", &[[5, 5], [5, 10], [10, 10]]),
        ("9", &[[5, 9], [9, 9]]),
        ("29.97", &[[15, 15], [15, 30], [30, 30]]),
    ] {
        let camera = Rig::new(&Fake::webcam(&[&format!("YUYV 320x240 @ {rates}")])).camera();
        assert_eq!(camera.characteristics.rows(AE_AVAILABLE_TARGET_FPS_RANGES), expected);
    }
}

#[test]
fn a_lower_rate_than_those_listed_is_served() {
    let camera = Fake::webcam(&["YUYV 320x240 @ 30 10"]);
    let rig = Rig::new(&camera);
    let (mut session, settings) = rig.stream(&[(YUV, QVGA)]);
    let result = session.capture(&settings.with(AE_TARGET_FPS_RANGE, [10, 10])).unwrap().result;
    assert!(
        result.is(SENSOR_FRAME_DURATION, 100_000_000)
            && result.all(AE_TARGET_FPS_RANGE) == [10, 10]
    );
    assert_eq!(camera.mode(), "YUYV 320x240 at 10 fps");
}

#[test]
fn a_still_amid_a_recording_neither_switches_the_mode_nor_waits_for_a_control() {
    for (usage, template) in [
        (BufferUsage::VIDEO_ENCODER, Template::Still),
        (BufferUsage::GPU_TEXTURE, Template::VideoSnapshot),
    ] {
        let modes = vec!["YUYV 320x240 @ 30".into(), "YUYV 640x480 @ 2".into()];
        let camera = Fake::new(&Table { modes, ..Table::with_controls_of("logitech-c922") });
        let rig = Rig::new(&camera);
        let mut session = rig.camera().open().unwrap();
        let mut configuration = session.configuration(&[(PRIVATE, QVGA), (BLOB, VGA)]);
        configuration.streams[0].usage = usage;
        session.configure_as(&configuration).unwrap();
        let [video, still] =
            [Template::Video, template].map(|kind| session.template(kind).unwrap());
        run(&mut session, &video, 3);
        let unsettled = || rig.daemon.registry.cameras()[0].setup.stats.lock().unsettled;
        let before = unsettled();
        assert_eq!(bars(&session.capture(&still).unwrap()), [ALL_BARS; 2]);
        run(&mut session, &video, 2);
        assert_eq!((camera.state().started.len(), unsettled()), (1, before));
    }
}

#[test]
fn a_lens_without_an_automatic_gets_our_search_and_a_pinned_one_is_fixed() {
    let camera = Fake::new(&Table::with_controls_of("logitech-c922"));
    let rig = Rig::configured("[[camera]]\ncontrols = { focus_auto = true }", &[&camera]);
    assert!(rig.camera().characteristics.is(LENS_INFO_MINIMUM_FOCUS_DISTANCE, 0.0));

    let camera = Fake::new(
        &Table::webcam(&["YUYV 320x240 @ 30"])
            .and_controls(&["0x9a090a focus_absolute 0 250 5 40"]),
    );
    let rig = Rig::new(&camera);
    let (mut session, settings) = rig.stream(&[(YUV, QVGA)]);
    session.capture(&settings.clone().with(AF_TRIGGER, [af_trigger::START])).unwrap();
    // These bars look the same wherever the lens is.
    eventually("a lock", || {
        session.capture(&settings).unwrap().result.is(AF_STATE, af_state::NOT_FOCUSED_LOCKED)
    });
    assert!(camera.state().writes.iter().any(|write| (write.0, write.1) == (id::FOCUS, 250)));
    assert_eq!(camera.value(id::FOCUS), 40);
}

#[test]
fn every_change_of_a_torch_is_announced() {
    let led = tempfile::tempdir().unwrap();
    std::fs::write(led.path().join("max_brightness"), "1").unwrap();
    let rig = Rig::configured(&format!("[[camera]]\nled = {:?}", led.path()), &[&Fake::vga()]);
    let camera = &rig.daemon.registry.cameras()[0];
    (0..100).for_each(|step| camera.switch_torch(step % 2 == 0).unwrap());
    let told =
        rig.provider.told.wait("every change", |told| told.torch_history.len() == 100).unwrap();
    assert!(told.torch_history.chunks(2).all(|pair| [pair[0].0, pair[1].0] == [2, 1]));
}

#[test]
fn profiles_are_written_only_for_ids_that_count_from_zero() {
    let on_port =
        |port: u8, mode| Fake::new(&Table { bus: format!("usb-{port}"), ..Table::webcam(&[mode]) });
    let (first, second) = (on_port(1, "YUYV 320x240 @ 30"), on_port(2, "YUYV 640x480 @ 30"));
    let depth = on_port(3, "Z16 320x240 @ 30");
    let profiles = |config, cameras: &[&Fake]| {
        Rig::configured(config, cameras).daemon.registry.media_profiles()
    };
    let written = profiles("first_id = 0\ndepth = true", &[&first, &second, &depth]).unwrap();
    assert_eq!(
        Vec::from_iter(written.split("cameraId=\"").skip(1).map(|rest| &rest[..2])),
        ["0\"", "1\""]
    );
    for (config, cameras) in [
        ("", &[&first][..]),
        ("first_id = 0\n[[camera]]\nbus = 'usb-2'\nid = 2", &[&first, &second]),
        ("first_id = 0\ndepth = true", &[&first, &depth, &second]),
    ] {
        assert_has(&profiles(config, cameras).unwrap_err().to_string(), "`first_id = 0`");
    }
}

#[test]
fn limited_names_the_keys_that_it_lacks_and_takes_them_from_wider_entries() {
    let parse = |text: &str| Config::parse(text.as_bytes());
    let error = parse("[[camera]]\nlevel = 'limited'\nf_number = 2").unwrap_err().to_string();
    assert!(error.ends_with("also needs `focal_length_mm`, `sensor_size_mm`"), "{error}");
    let limited = "[[camera]]\ncard = 'webcam'\nlevel = 'limited'\n";
    assert_has(
        parse(&format!("[[camera]]\n{OPTICS}{limited}")).unwrap().remarks()[0],
        "`first_id = 0`",
    );
    assert!(parse(&format!("[[camera]]\nbus = 'usb-1'\n{OPTICS}{limited}")).is_err());
}

#[test]
fn a_limited_camera_keeps_slow_sizes_for_jpeg_and_names_the_android_device() {
    let camera = Fake::webcam(&["YUYV 640x480 @ 27.5", "YUYV 1280x960 @ 2"]);
    let rig = Rig::with(&format!("[[camera]]\nlevel = 'limited'\n{OPTICS}"), |options, _| {
        options.sources.push(Arc::new(camera));
        options.host.product = Some(["Maker".into(), "Board".into()]);
    });
    let (mut session, settings) = rig.stream(&[(BLOB, VGA)]);
    assert_eq!(
        [YUV, BLOB].map(|format| session.camera.sizes(format)[0]),
        [VGA, Size::new(1280, 960)]
    );
    let exif = exif_of(session.capture(&settings).unwrap().outputs[0].jpeg().unwrap());
    let text = |tag| exif.get_field(tag, exif::In::PRIMARY).unwrap().display_value().to_string();
    assert_eq!([exif::Tag::Make, exif::Tag::Model].map(text), ["\"Maker\"", "\"Board\""]);
    assert!(session.configure(&[(YUV, Size::new(1280, 960))]).is_err());
}

#[test]
fn an_entry_that_needs_unreadable_sysfs_is_warned_of() {
    let mut description = source::Source::description(&Fake::vga()).clone();
    let warnings = |description: &source::Description, config: &str| {
        let camera = source::recording::Recording {
            description: description.clone(),
            mode: None,
            frames: Vec::new(),
        };
        let verdict =
            registry::Candidate::new(Arc::new(camera), &Config::parse(config.as_bytes()).unwrap());
        registry::describe_node("/dev/video0".as_ref(), &verdict)
            .matches("sysfs is unreadable")
            .count()
    };
    assert_eq!(warnings(&description, "[[camera]]\nserial = 'x'"), 0);
    description.identity.usb = None;
    assert_eq!(warnings(&description, "[[camera]]\nserial = 'x'"), 1);
    assert_eq!(warnings(&description, "[[camera]]\nusb_id = '1:2'\ncard = 'other'"), 0);
}
