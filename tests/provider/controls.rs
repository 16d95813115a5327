//! camera2 settings reach the device, and results tell what it did.

use std::collections::{BTreeSet, HashMap};

use crate::support::aidl::{Status, StreamConfigurationMode, TorchModeStatus};
use crate::support::metadata::{Tag, TagInfo, Value};
use crate::support::source::controls::{LED_OFF, LED_TORCH, id, pack_rect};
use crate::support::tags::*;
use crate::support::*;

const FLASH: [&str; 2] =
    ["0x9c0901 led_mode 0 2 1 0 0 1 2", "0x9c0908 intensity_torch_mode 0 100 10 50"];
const FOCUS_BUTTONS: [&str; 3] = [
    "0x9a091c auto_focus_start 0 0 1 0",
    "0x9a091d auto_focus_stop 0 0 1 0",
    "0x9a091e auto_focus_status 0 7 1 0",
];

/// With a region of interest on a sensor of 3200x2400.
fn with_region(table: Table) -> Table {
    let whole = pack_rect([0, 0, 3200, 2400]);
    table.and_controls(&[
        &format!("0x981ae1 region_of_interest_rectangle 0 {whole} 1 {whole}"),
        "0x981ae2 region_of_interest_auto_ctrls 0 15 1 0",
    ])
}

struct Bench {
    session: Session,
    settings: Metadata,
    camera: Fake,
    rig: Rig,
}

impl Bench {
    fn new(table: &Table, config: &str) -> Self {
        let camera = Fake::new(table);
        let rig = Rig::configured(config, &[&camera]);
        let (session, settings) = rig.stream(&[(YUV, QVGA)]);
        Self { session, settings, camera, rig }
    }

    fn of(name: &str) -> Self {
        Self::new(&Table::with_controls_of(name), "")
    }

    /// Changes a setting for good, and returns the result at which it must be in force.
    fn set(&mut self, tag: u32, value: Value) -> Metadata {
        self.settings.0.insert(tag, value);
        let latency = self.session.camera.characteristics.get(SYNC_MAX_LATENCY).unwrap() as usize;
        run(&mut self.session, &self.settings, latency + 1).remove(latency).result
    }

    /// Changes a mode for good, and returns the very next result.
    fn mode(&mut self, tag: Tag<u8>, value: u8) -> Metadata {
        self.settings.set(tag, [value]);
        self.session.capture(&self.settings).unwrap().result
    }

    fn trigger(&mut self, tag: Tag<u8>, value: u8) -> Option<u8> {
        let result =
            self.session.capture(&self.settings.clone().with(tag, [value])).unwrap().result;
        result.get(if tag.id == AF_TRIGGER.id { AF_STATE } else { AE_STATE })
    }

    fn run_until(&mut self, tag: Tag<u8>, value: u8) {
        eventually("a state", || {
            self.session.capture(&self.settings).unwrap().result.is(tag, value)
        });
    }

    fn written(&self) -> Vec<(u32, i64)> {
        self.camera.state().writes.iter().map(|&(id, value, _)| (id, value)).collect()
    }
}

/// The settings that any camera has, which rendering serves or which have a single option.
fn common_keys() -> BTreeSet<i32> {
    Rig::new(&Fake::vga())
        .camera()
        .characteristics
        .all(REQUEST_AVAILABLE_REQUEST_KEYS)
        .iter()
        .copied()
        .collect()
}

#[test]
fn on_real_cameras_every_option_changes_the_device_and_nothing_else_is_offered() {
    let common = common_keys();
    for (name, _) in
        Table::real_cameras().into_iter().filter(|(_, table)| !table.controls.is_empty())
    {
        let mut bench = Bench::new(
            &Table { modes: vec!["YUYV 320x240 @ 60".into()], ..Table::with_controls_of(&name) },
            "",
        );
        let (characteristics, base) = (
            bench.session.camera.characteristics.clone(),
            bench.settings.clone().with(AE_TARGET_FPS_RANGE, [60, 60]),
        );
        let model = Arc::clone(&bench.rig.daemon.registry.cameras()[0].setup.model);
        for mapping in model.mappings() {
            let tag = TagInfo::by_name(mapping.tag).unwrap();
            let acts_on_others = [
                CONTROL_MODE.id,
                AF_TRIGGER.id,
                AE_PRECAPTURE_TRIGGER.id,
                SENSOR_FRAME_DURATION.id,
            ]
            .contains(&tag.id);
            // `metering` tests these by the picture.
            let is_on_pixels = tag.id == AE_EXPOSURE_COMPENSATION.id && mapping.controls.is_empty();
            if is_on_pixels || tag.id == AF_REGIONS.id {
                continue;
            }
            if mapping.controls.is_empty() {
                let inert = common.contains(&tag.id.cast_signed()) && mapping.options.len() <= 1;
                assert!(
                    inert || acts_on_others,
                    "{name} offers {} with nothing behind it",
                    tag.name
                );
                continue;
            }
            let ends = |range: Value| match range {
                Value::Int32(range) => {
                    range[..2].iter().map(|&end| Value::Int32(vec![end])).collect()
                }
                Value::Int64(range) => range.iter().map(|&end| Value::Int64(vec![end])).collect(),
                Value::Float(nearest) => vec![Value::Float(vec![0.0]), Value::Float(nearest)],
                other => panic!("{other:?}"),
            };
            let range = |tag: u32| ends(characteristics.0[&tag].clone());
            let options: Vec<Value> = match tag.id {
                _ if !mapping.options.is_empty() => {
                    mapping.options.iter().map(|option| tag.parse(option).unwrap()).collect()
                }
                id if id == AE_TARGET_FPS_RANGE.id => {
                    vec![Value::Int32(vec![15, 60]), Value::Int32(vec![60, 60])]
                }
                id if id == AE_EXPOSURE_COMPENSATION.id => range(AE_COMPENSATION_RANGE.id),
                id if id == SENSOR_SENSITIVITY.id => range(SENSOR_INFO_SENSITIVITY_RANGE.id),
                id if id == SENSOR_EXPOSURE_TIME.id => {
                    vec![Value::Int64(vec![1_000_000]), Value::Int64(vec![9_000_000])]
                }
                id if id == LENS_FOCUS_DISTANCE.id => range(LENS_INFO_MINIMUM_FOCUS_DISTANCE.id),
                vendor => range(vendor + 1),
            };
            bench.settings = match tag.name {
                "android.sensor.sensitivity" | "android.sensor.exposureTime" => {
                    base.clone().with(AE_MODE, [0]).with(SENSOR_FRAME_DURATION, [0])
                }
                "android.lens.focusDistance" => base.clone().with(AF_MODE, [0]),
                "android.control.sceneMode" => {
                    base.clone().with(CONTROL_MODE, [control_mode::USE_SCENE_MODE])
                }
                _ => base.clone(),
            };
            let mut states = BTreeSet::new();
            for option in &options {
                assert_eq!(
                    &bench.set(tag.id, option.clone()).0[&tag.id],
                    option,
                    "{name}: {}",
                    tag.name
                );
                states.insert(
                    bench.camera.state().values.clone().into_iter().collect::<BTreeSet<_>>(),
                );
            }
            // Pairs of modes that differ only in what a trigger does, or in who sets the value.
            let alike = match tag.name {
                "android.control.afMode" => 2,
                // This camera's own sharpness is already its least.
                "android.edge.mode" => usize::from(name == "3do-4k-autofocus"),
                "android.control.awbMode" => usize::from(mapping.controls.len() == 2),
                _ => 0,
            };
            assert!(
                states.len() >= options.len() - alike && states.len() > 1,
                "{name}: options of {} do the same",
                tag.name
            );
        }
    }
}

#[test]
fn a_camera_without_controls_says_so() {
    let characteristics = Rig::new(&Fake::vga()).camera().characteristics;
    for (tag, only) in [
        (AE_AVAILABLE_MODES, 1),
        (AF_AVAILABLE_MODES, 0),
        (AWB_AVAILABLE_MODES, 1),
        (AE_LOCK_AVAILABLE, 0),
        (FLASH_INFO_AVAILABLE, 0),
    ] {
        assert_eq!(characteristics.all(tag), [only]);
    }
    assert!(characteristics.is(LENS_INFO_MINIMUM_FOCUS_DISTANCE, 0.0));
}

#[test]
fn a_fixed_lens_with_sensor_settings_reports_a_distance_and_an_aperture() {
    let c922 = Fake::new(&Table::with_controls_of("logitech-c922"));
    let rig = Rig::configured("[[camera]]\ncontrols = { focus_auto = true }", &[&c922]);
    let (mut session, settings) = rig.stream(&[(BLOB, QVGA)]);
    let frame = session.capture(&settings).unwrap();
    assert!(frame.result.is(LENS_FOCUS_DISTANCE, 0.0) && frame.result.is(LENS_APERTURE, 2.0));
    // The aperture is an estimate, so the photo does not keep it.
    let exif = exif_of(frame.outputs[0].jpeg().unwrap());
    assert!(exif.get_field(exif::Tag::FNumber, exif::In::PRIMARY).is_none());
}

#[test]
fn manual_values_follow_their_switch_are_written_once_and_are_put_back() {
    let mut bench = Bench::of("logitech-c922");
    bench.camera.state().values.extend([
        (id::BRIGHTNESS, 77),
        (id::FOCUS_AUTO, 0),
        (id::FOCUS, 35),
    ]);
    let before = bench.camera.state().values.clone();
    bench.mode(AF_MODE, af_mode::CONTINUOUS_VIDEO);
    bench.camera.state().writes.clear();
    bench.camera.state().values.insert(id::FOCUS, 200);
    bench.settings = bench
        .settings
        .clone()
        .with(SENSOR_EXPOSURE_TIME, [10_020_000])
        .with(SENSOR_SENSITIVITY, [850])
        .with(VENDOR_PAN, [5000]);
    let result = bench.mode(AE_MODE, ae_mode::OFF);
    run(&mut bench.session, &bench.settings, 5);
    let expected = [(id::EXPOSURE_AUTO, 1), (id::EXPOSURE, 100), (id::GAIN, 127), (id::PAN, 3600)];
    assert_eq!(bench.written(), expected);
    assert_eq!(
        (result.get(SENSOR_EXPOSURE_TIME), result.get(SENSOR_SENSITIVITY), result.get(VENDOR_PAN)),
        (Some(10_000_000), Some(847), Some(3600))
    );
    assert_eq!(result.get(VENDOR_BRIGHTNESS), Some(77));
    bench.session.close().unwrap();
    assert_eq!(bench.camera.state().values, before);
}

#[test]
fn iso_and_bias_menus_map_by_their_numbers() {
    let mut bench = Bench::of("raspicam-bcm2835-v4l2");
    let characteristics = bench.session.camera.characteristics.clone();
    assert_eq!(
        (characteristics.all(AE_COMPENSATION_RANGE), characteristics.get(AE_COMPENSATION_STEP)),
        (&[-12, 12][..], Some([1, 3]))
    );
    assert!(
        bench
            .set(AE_EXPOSURE_COMPENSATION.id, Value::Int32(vec![-2]))
            .is(AE_EXPOSURE_COMPENSATION, -2)
    );
    bench.mode(AE_MODE, ae_mode::OFF);
    assert!(bench.set(SENSOR_SENSITIVITY.id, Value::Int32(vec![350])).is(SENSOR_SENSITIVITY, 400));
    assert_eq!(
        [id::EXPOSURE_BIAS, id::ISO, id::ISO_AUTO].map(|id| bench.camera.value(id)),
        [10, 3, 0]
    );
}

#[test]
fn the_picture_changes_on_exactly_the_frame_whose_result_says_so() {
    for (delay, write_ms) in [(0, 0), (2, 0), (1, 50)] {
        let table = Table {
            modes: vec!["YUYV 320x240 @ 15".into()],
            ..Table::with_controls_of("logitech-c922")
        };
        let mut bench = Bench::new(&table, &format!("[[camera]]\ncontrol_delay = {delay}"));
        bench.camera.state().shows_brightness_after = Some(delay);
        bench.session.capture(&bench.settings).unwrap();
        bench.camera.state().write_time = Duration::from_millis(write_ms);
        let latency = bench.session.camera.characteristics.get(SYNC_MAX_LATENCY).unwrap() as usize;
        let wanted: Vec<i32> =
            [[40].repeat(2), [200].repeat(8), vec![60, 90, 120], [250].repeat(8)].concat();
        let submit = |&level: &i32| {
            bench
                .session
                .submit(Some(&bench.settings.clone().with(VENDOR_BRIGHTNESS, [level])), &[0])
                .unwrap()
        };
        let numbers: Vec<_> = wanted.iter().map(submit).collect();
        for (index, number) in numbers.into_iter().enumerate() {
            let frame = bench.session.finish(number).unwrap();
            let (reported, shown) =
                (frame.result.get(VENDOR_BRIGHTNESS).unwrap(), frame.outputs[0].bytes()[0]);
            assert!(
                reported.abs_diff(shown.into()) <= 1,
                "request {index} reports {reported} but shows {shown}, with a delay of {delay}"
            );
            let on_time = wanted[index.saturating_sub(latency)..=index].contains(&reported)
                || (index < latency && reported == 128);
            assert!(
                on_time,
                "request {index} has {reported}, which is early or later than maxLatency"
            );
        }
    }
}

#[test]
fn frames_keep_coming_while_a_control_is_being_written() {
    let mut bench = Bench::of("logitech-c922");
    bench.session.capture(&bench.settings).unwrap();
    let writes = bench.written().len();
    bench.camera.state().write_time = Duration::from_secs(2);
    let frames = run(&mut bench.session, &bench.settings.clone().with(VENDOR_BRIGHTNESS, [9]), 3);
    assert!(
        frames.iter().all(|frame| frame.result.is(VENDOR_BRIGHTNESS, 128))
            && bench.written().len() == writes
    );
    bench.camera.state().write_time = Duration::ZERO;
}

#[test]
fn a_failing_control_is_reported_at_its_real_value() {
    let mut bench = Bench::of("logitech-c922");
    bench.camera.state().broken.extend([id::CONTRAST, id::POWER_LINE, id::EXPOSURE_AUTO]);
    assert!(bench.set(VENDOR_CONTRAST.id, Value::Int32(vec![3])).is(VENDOR_CONTRAST, 128));
    assert!(
        bench
            .mode(AE_ANTIBANDING_MODE, ae_antibanding_mode::OFF)
            .is(AE_ANTIBANDING_MODE, ae_antibanding_mode::HZ_60)
    );
    let result = bench.mode(AE_LOCK, ae_lock::ON);
    assert!(result.is(AE_LOCK, ae_lock::OFF) && result.is(AE_STATE, ae_state::CONVERGED));
}

#[test]
fn a_failing_control_is_logged_once() {
    // An LED whose brightness cannot be written.
    let led = tempfile::tempdir().unwrap();
    std::fs::write(led.path().join("max_brightness"), "1").unwrap();
    std::fs::create_dir(led.path().join("brightness")).unwrap();
    let daemon = Binary::start(&format!("[[camera]]\nled = {:?}", led.path()), &["--test-camera"]);
    let provider = daemon.connect();
    let (mut session, settings) = stream(&only_camera(&provider), &[(YUV, QVGA)]);
    for mode in [flash_mode::TORCH, flash_mode::OFF, flash_mode::TORCH] {
        let result = session.capture(&settings.clone().with(FLASH_MODE, [mode])).unwrap().result;
        assert!(
            result.is(FLASH_MODE, flash_mode::OFF) && result.is(FLASH_STATE, flash_state::READY)
        );
    }
    assert_eq!(daemon.log().matches("the control led_mode does not work").count(), 1);
}

#[test]
fn a_pinned_control_is_set_and_no_longer_offered() {
    let pins = "[[camera]]\ncontrols = { focus_absolute = 40, focus_auto = false, 'White Balance, Automatic' = 0, gamma = 1 }";
    let mut bench = Bench::new(&Table::with_controls_of("logitech-c922"), pins);
    bench.session.capture(&bench.settings).unwrap();
    assert_eq!(
        [id::FOCUS_AUTO, id::FOCUS, id::WHITE_BALANCE_AUTO].map(|id| bench.camera.value(id)),
        [0, 40, 0]
    );
    assert_eq!(bench.session.camera.characteristics.all(AF_AVAILABLE_MODES), [af_mode::OFF]);
    bench.session.close().unwrap();
    assert_eq!([id::FOCUS_AUTO, id::FOCUS].map(|id| bench.camera.value(id)), [1, 0]);
}

#[test]
fn locks_hold_what_the_automatics_reached_and_precapture_ends() {
    let mut bench = Bench::of("logitech-c922");
    assert_eq!(
        bench.trigger(AE_PRECAPTURE_TRIGGER, ae_precapture_trigger::START),
        Some(ae_state::PRECAPTURE)
    );
    let repeat = bench.session.submit(None, &[0]).unwrap();
    assert!(
        bench
            .session
            .finish(repeat)
            .unwrap()
            .result
            .is(AE_PRECAPTURE_TRIGGER, ae_precapture_trigger::IDLE)
    );
    bench.run_until(AE_STATE, ae_state::CONVERGED);
    bench.camera.state().values.extend([(id::EXPOSURE, 77), (id::TEMPERATURE, 3333)]);
    assert!(
        bench.mode(AE_LOCK, ae_lock::ON).is(AE_STATE, ae_state::LOCKED)
            && bench.mode(AWB_LOCK, awb_lock::ON).is(AWB_STATE, awb_state::LOCKED)
    );
    assert!(bench.written().ends_with(&[
        (id::EXPOSURE_AUTO, 1),
        (id::EXPOSURE, 77),
        (id::WHITE_BALANCE_AUTO, 0),
        (id::TEMPERATURE, 3333)
    ]));
}

#[test]
fn focus_follows_androids_state_machine_by_watching_the_lens() {
    let mut bench = Bench::of("logitech-c922");
    bench.run_until(AF_STATE, af_state::PASSIVE_FOCUSED);
    bench.camera.state().values.insert(id::FOCUS, 100);
    bench.run_until(AF_STATE, af_state::PASSIVE_SCAN);
    bench.trigger(AF_TRIGGER, af_trigger::START);
    bench.run_until(AF_STATE, af_state::FOCUSED_LOCKED);
    assert_eq!(bench.camera.value(id::FOCUS_AUTO), 0);
    assert_eq!(
        (bench.trigger(AF_TRIGGER, af_trigger::CANCEL), bench.camera.value(id::FOCUS_AUTO)),
        (Some(af_state::PASSIVE_FOCUSED), 1)
    );

    assert!(bench.mode(AF_MODE, af_mode::AUTO).is(AF_STATE, af_state::INACTIVE));
    assert_eq!(
        (bench.trigger(AF_TRIGGER, af_trigger::START), bench.camera.value(id::FOCUS_AUTO)),
        (Some(af_state::ACTIVE_SCAN), 1)
    );
    // A lens that hunts for ever.
    let mut position = 0;
    eventually("the scan to be given up", || {
        position += 1;
        bench.camera.state().values.insert(id::FOCUS, position);
        bench
            .session
            .capture(&bench.settings)
            .unwrap()
            .result
            .is(AF_STATE, af_state::NOT_FOCUSED_LOCKED)
    });
    assert_eq!(
        (bench.trigger(AF_TRIGGER, af_trigger::CANCEL), bench.camera.value(id::FOCUS_AUTO)),
        (Some(af_state::INACTIVE), 0)
    );
}

#[test]
fn focus_uses_the_devices_buttons_and_status() {
    let mut bench =
        Bench::new(&Table::webcam(&["YUYV 320x240 @ 30"]).and_controls(&FOCUS_BUTTONS), "");
    let (busy, reached, failed) = (1, 2, 4);
    for (status, state) in
        [(failed, af_state::NOT_FOCUSED_LOCKED), (reached, af_state::FOCUSED_LOCKED)]
    {
        bench.camera.state().values.insert(id::FOCUS_STATUS, busy);
        assert_eq!(bench.trigger(AF_TRIGGER, af_trigger::START), Some(af_state::ACTIVE_SCAN));
        bench.camera.state().values.insert(id::FOCUS_STATUS, status);
        bench.run_until(AF_STATE, state);
    }
    bench.trigger(AF_TRIGGER, af_trigger::CANCEL);
    assert_eq!(bench.written(), [(id::FOCUS_START, 1), (id::FOCUS_START, 1), (id::FOCUS_STOP, 1)]);
}

#[test]
fn a_metering_region_is_mapped_through_the_zoom() {
    let mut bench = Bench::new(&with_region(Table::with_controls_of("logitech-c922")), "");
    assert_eq!(bench.session.camera.characteristics.all(MAX_REGIONS), [1, 0, 1]);
    bench.settings.set(ZOOM_RATIO, [2.0]);
    bench.set(AE_REGIONS.id, Value::Int32(vec![0, 0, 160, 120, 1]));
    assert_eq!(
        [id::REGION, id::REGION_USES].map(|id| bench.camera.value(id)),
        [pack_rect([800, 600, 800, 600]), 1]
    );
    bench.set(AE_REGIONS.id, Value::Int32(vec![0; 5]));
    assert_eq!(
        [id::REGION, id::REGION_USES].map(|id| bench.camera.value(id)),
        [pack_rect([0, 0, 3200, 2400]), 0]
    );
}

#[test]
fn zoom_ratio_and_crop_region_reach_every_stream() {
    let rig = Rig::new(&Fake::vga());
    let (mut session, settings) =
        rig.stream(&[(YUV, VGA), (PRIVATE, Size::new(320, 180)), (BLOB, VGA)]);
    let half = [160, 120, 320, 240];
    for (ratio, region, expected) in [
        (2.0, [0, 0, 640, 480], &ALL_BARS[2..6]),
        (1.0, half, &ALL_BARS[2..6]),
        (2.0, half, &[3, 4]),
        (4.0, [0, 0, 640, 480], &[3, 4]),
    ] {
        let frame = session
            .capture(&settings.clone().with(ZOOM_RATIO, [ratio]).with(SCALER_CROP_REGION, region))
            .unwrap();
        assert_eq!(bars(&frame), [expected; 3]);
        assert_eq!(thumbnail_of(frame.outputs[2].jpeg().unwrap()).unwrap().bars(), expected);
        assert!(
            frame.result.is(ZOOM_RATIO, ratio) && frame.result.all(SCALER_CROP_REGION) == region
        );
    }
}

#[test]
fn no_camera_pixel_leaves_from_the_first_muted_request_on() {
    let rig = Rig::new(&Fake::vga());
    let (mut session, settings) =
        rig.stream(&[(YUV, VGA), (aidl::PixelFormat::RGBA_8888, QVGA), (BLOB, VGA)]);
    for (mode, data, colour) in [
        (1, [0; 4], [0; 3]),
        (1, [-1, 0, 0, 0x4000_0000], [255, 0, 64]),
        (5, [-1; 4], [0; 3]),
        (256, [-1; 4], [0; 3]),
    ] {
        session.submit(Some(&settings), &[0, 1, 2]).unwrap();
        let frame = session
            .capture(
                &settings
                    .clone()
                    .with(SENSOR_TEST_PATTERN_MODE, [mode])
                    .with(SENSOR_TEST_PATTERN_DATA, data),
            )
            .unwrap();
        let pictures = frame
            .outputs
            .iter()
            .map(|output| Rgb::of(output))
            .chain(thumbnail_of(frame.outputs[2].jpeg().unwrap()));
        assert_eq!(
            pictures
                .filter(|rgb| rgb.pixels.iter().all(|&pixel| distance(pixel, colour) <= 3))
                .count(),
            4,
            "pattern {mode}"
        );
    }
}

#[test]
fn the_torch_burns_at_its_level_until_a_session_takes_the_flash() {
    let camera = Fake::new(&Table::with_controls_of("logitech-c922").and_controls(&FLASH));
    let rig = Rig::new(&camera);
    let (hal, name) = (rig.camera().hal, rig.camera().name);
    let told = |status| {
        drop(
            rig.provider
                .told
                .wait("the torch status", |told| told.torches.get(&name) == Some(&status))
                .unwrap(),
        )
    };
    let light = || [id::LED_MODE, id::TORCH_INTENSITY].map(|id| camera.value(id));
    // cameraserver makes this call with a lock held that the status callback takes.
    hal.setTorchMode(false).unwrap();
    hal.turnOnTorchWithStrengthLevel(10).unwrap();
    told(TorchModeStatus::AVAILABLE_ON);
    assert_eq!((light(), hal.getTorchStrengthLevel().unwrap()), ([LED_TORCH, 100], 10));
    assert_illegal(hal.turnOnTorchWithStrengthLevel(11), "between 1 and 10");

    let (mut session, settings) = rig.stream(&[(YUV, QVGA)]);
    told(TorchModeStatus::NOT_AVAILABLE);
    assert_eq!((light()[0], refusal(hal.setTorchMode(true)).0), (LED_OFF, Status::CAMERA_IN_USE));
    let always = settings.clone().with(AE_MODE, [ae_mode::ON_ALWAYS_FLASH]);
    let still = |settings: &Metadata| {
        settings.clone().with(CAPTURE_INTENT, [capture_intent::STILL_CAPTURE])
    };
    for (settings, state) in [
        (settings.clone().with(FLASH_MODE, [flash_mode::TORCH]), flash_state::FIRED),
        (always.clone(), flash_state::READY),
        (still(&always), flash_state::FIRED),
        (still(&settings).with(AE_MODE, [ae_mode::ON_AUTO_FLASH]), flash_state::READY),
    ] {
        assert_eq!(
            (session.capture(&settings).unwrap().result.get(FLASH_STATE), light()[0] == LED_TORCH),
            (Some(state), state == flash_state::FIRED)
        );
    }
    session.close().unwrap();
    told(TorchModeStatus::AVAILABLE_OFF);
}

#[test]
fn a_configured_led_is_a_torch() {
    let led = tempfile::tempdir().unwrap();
    std::fs::write(led.path().join("max_brightness"), "7\n").unwrap();
    let rig = Rig::configured(&format!("[[camera]]\nled = {:?}", led.path()), &[&Fake::vga()]);
    let brightness = || std::fs::read_to_string(led.path().join("brightness")).unwrap();
    rig.camera().hal.turnOnTorchWithStrengthLevel(3).unwrap();
    assert_eq!(brightness(), "3\n");
    rig.camera().hal.setTorchMode(false).unwrap();
    assert_eq!(brightness(), "0\n");
}

#[test]
fn high_speed_video_runs_in_batches() {
    let camera = Fake::new(&Table::real("ps3-eye"));
    let rig = Rig::new(&camera);
    let mut session = rig.camera().open().unwrap();
    let offered = session
        .camera
        .characteristics
        .rows::<_, 5>(AVAILABLE_HIGH_SPEED_VIDEO_CONFIGURATIONS)
        .to_vec();
    assert_eq!(offered, [[320, 240, 30, 120, 4], [320, 240, 120, 120, 4]]);
    let mut fast = |streams: &[_]| aidl::StreamConfiguration {
        operationMode: StreamConfigurationMode::CONSTRAINED_HIGH_SPEED_MODE,
        ..session.configuration(streams)
    };
    let (too_large, fitting) = (fast(&[(PRIVATE, VGA)]), fast(&[(PRIVATE, QVGA); 2]));
    assert_illegal(session.hal.configureStreams(&too_large), "not a high-speed video size");
    session.configure_as(&fitting).unwrap();
    let (settings, mut numbers) = (
        session.template(Template::Video).unwrap().with(AE_TARGET_FPS_RANGE, [120, 120]),
        Vec::new(),
    );
    for _ in 0..4 {
        // The preview is in the first request of each batch only.
        let batch = (0..4)
            .map(|i| {
                session
                    .prepare((i == 0).then_some(&settings), &[0, 1][..if i == 0 { 2 } else { 1 }])
                    .unwrap()
            })
            .collect();
        numbers.extend(session.send(batch, &[]).unwrap());
    }
    let frames: Vec<_> =
        numbers.into_iter().map(|number| session.finish(number).unwrap()).collect();
    assert!(
        frames
            .iter()
            .all(|frame| frame.is_good() && frame.result.is(SENSOR_FRAME_DURATION, 8_333_333))
    );
    assert_eq!(camera.mode(), "YUYV 320x240 at 125 fps");
}

/// Set `BLESS=1` to rewrite the table.
#[test]
fn the_manuals_table_is_the_declarations() {
    let rare = [
        "0x980912 gain_automatic 0 1 1 1",
        "0x9a091b 3a_lock 0 7 1 0",
        "0x9a091a scene_mode 0 13 1 0 0 2 3 6 7 8 9 10 11 12 13 5",
    ];
    let everything = with_region(Table::with_controls_of("logitech-c922"))
        .and_controls(&FLASH)
        .and_controls(&FOCUS_BUTTONS)
        .and_controls(&rare);
    let wide_scale = Table::webcam(&["YUYV 320x240 @ 30"]).and_controls(&[
        "0x98090c white_balance_automatic 0 1 1 1",
        "0x98091a white_balance_temperature 2000 10000 1 4000",
    ]);
    let mut rows: Vec<(&str, [BTreeSet<String>; 2])> = Vec::new();
    let current_names = HashMap::from([
        ("exposure_auto", "auto_exposure"),
        ("exposure_absolute", "exposure_time_absolute"),
        ("focus_auto", "focus_automatic_continuous"),
        ("white_balance_temperature_auto", "white_balance_automatic"),
    ]);
    for table in [
        everything,
        wide_scale,
        Table::with_controls_of("raspicam-bcm2835-v4l2"),
        Table::with_controls_of("3do-4k-autofocus"),
    ] {
        let model = registry::Candidate::new(Arc::new(Fake::new(&table)), &Default::default())
            .unwrap()
            .model(&Default::default(), 16);
        for mapping in model.mappings().into_iter().filter(|mapping| !mapping.controls.is_empty()) {
            let index = rows.iter().position(|row| row.0 == mapping.tag).unwrap_or_else(|| {
                (rows.push((mapping.tag, Default::default())), rows.len() - 1).1
            });
            rows[index].1[0].extend(mapping.options);
            rows[index].1[1].extend(mapping.controls.iter().map(|name| {
                format!("`{}`", current_names.get(name.as_str()).unwrap_or(&name.as_str()))
            }));
        }
    }
    rows.sort();
    let line = |(tag, cells): &(&str, [BTreeSet<String>; 2])| {
        let [options, controls] =
            cells.clone().map(|cell| cell.into_iter().collect::<Vec<_>>().join(", "));
        format!(
            "| `{tag}` | {} | {controls} |\n",
            if options.is_empty() { "a range" } else { &options }
        )
    };
    let header = "| Tag | Options | V4L2 controls |\n|---|---|---|\n";
    let table: String = rows.iter().map(line).collect();
    let manual = std::fs::read_to_string(project_file("docs/controls.md")).unwrap();
    let (before, rest) = manual.split_once(header).unwrap();
    let (written, after) = rest.split_at(
        rest.lines().take_while(|line| line.starts_with('|')).map(|line| line.len() + 1).sum(),
    );
    if std::env::var_os("BLESS").is_some() {
        return std::fs::write(
            project_file("docs/controls.md"),
            [before, header, &table, after].concat(),
        )
        .unwrap();
    }
    assert_eq!(written, table);
}
