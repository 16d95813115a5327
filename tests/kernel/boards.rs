//! Cameras behind the media controller: `vimc`, and the board of `tests/data/board`.

use super::*;
use support::source::recording::Recording;

fn media_ctl(arguments: &[&str]) -> String {
    succeeds(Command::new("media-ctl").args(arguments))
}

fn set_board(parameter: &str, value: impl ToString) {
    std::fs::write(format!("/sys/module/testboard/parameters/{parameter}"), value.to_string())
        .unwrap();
}

fn sensor_value(control: &str) -> i64 {
    v4l2_ctl(&format!("-d /dev/v4l-subdev0 -C {control}"))
        .split_whitespace()
        .last()
        .unwrap()
        .parse()
        .unwrap()
}

/// The mean colour, once a frame's result is as `wanted`.
fn settled(
    session: &mut Session,
    settings: &Metadata,
    wanted: impl Fn(&Metadata) -> bool,
) -> ([u8; 3], Metadata) {
    let mut found = None;
    eventually("the automatics", || {
        found = run(session, settings, 6).pop().filter(|frame| wanted(&frame.result));
        found.is_some()
    });
    let frame = found.unwrap();
    let pixels = Rgb::of(&frame.outputs[0]).pixels;
    (
        [0, 1, 2].map(|i| {
            (pixels.iter().map(|pixel| usize::from(pixel[i])).sum::<usize>() / pixels.len()) as u8
        }),
        frame.result,
    )
}

fn is_converged(result: &Metadata) -> bool {
    result.is(tags::AE_STATE, tags::ae_state::CONVERGED)
        && result.is(tags::AWB_STATE, tags::awb_state::CONVERGED)
}

#[test]
#[ignore = "runs in the guest"]
fn vimc_streams_whatever_another_program_left() {
    let _vimc = Module::load("vimc", "");
    media_ctl(&["-l", r#""Debayer A":1 -> "Scaler":0 [0], "RGB/YUV Input":0 -> "Scaler":0 [1]"#]);
    media_ctl(&[
        "-V",
        r#""Scaler":0 [fmt:RGB888_1X24/640x480 crop:(100,0)/100x100], "Sensor B":0 [fmt:SGBRG12_1X12/200x200]"#,
    ]);
    v4l2_ctl("-d /dev/v4l-subdev0 -c horizontal_flip=1");
    let before = media_ctl(&["-p"]);
    let daemon = KernelDaemon::start("");
    let cameras = wait_for_cameras(&daemon.provider, 2);
    let doctor = succeeds(&mut camctl(&["doctor"]));
    assert_has(&doctor, r#"path: "Sensor B" -> "Debayer B" -> "Scaler" -> "RGB/YUV Capture""#);
    assert_has(
        &doctor,
        r#"/dev/video0: skipped: it is a capture node of the board camera "Sensor A""#,
    );
    assert_eq!(media_ctl(&["-p"]), before);
    cameras.iter().for_each(|camera| assert_shows_bars(camera, QVGA));

    assert_eq!(
        cameras[0].hal.getResourceCost().unwrap().conflictingDevices,
        [cameras[1].name.clone()]
    );
    assert!(daemon.provider.hal.getConcurrentCameraIds().unwrap().is_empty());
    let _open = cameras[0].open().unwrap();
    assert_has(&format!("{:#}", cameras[1].open().err().unwrap()), "needs the same hardware");
}

#[test]
#[ignore = "runs in the guest"]
fn raw_paths_that_share_nothing_run_together() {
    let _vimc = Module::load("vimc", "");
    let daemon = KernelDaemon::start("[[camera]]\nformat = \"BA12\"");
    let cameras = wait_for_cameras(&daemon.provider, 2);
    assert_eq!(daemon.provider.hal.getConcurrentCameraIds().unwrap()[0].combination.len(), 2);
    let mut streams = Vec::from_iter(cameras.iter().map(|camera| stream(camera, &[(YUV, QVGA)])));
    for (session, settings) in &mut streams {
        let [red, green, blue] = Rgb::of(&run(session, settings, 3)[2].outputs[0]).at(0.69, 0.5);
        assert!(red > 200 && green < 60 && blue < 60, "{red} {green} {blue}");
    }
}

#[test]
#[ignore = "runs in the guest"]
fn a_board_comes_last_or_late_or_not_at_all() {
    let _vivid = Module::vivid("");
    let board = Module::load("testboard", "rotation=90");
    let daemon = KernelDaemon::start("");
    let cameras = wait_for_cameras(&daemon.provider, 2);
    assert_has(&KernelDaemon::log(), "camera 101 is present: imx219");
    assert!(cameras[1].characteristics.is(tags::LENS_FACING, tags::lens_facing::BACK));
    assert_eq!(cameras[1].characteristics.get(tags::SENSOR_ORIENTATION), Some(270));
    drop(board);
    wait_for_cameras(&daemon.provider, 1);
    let _board = Module::load("testboard", "");
    wait_for_cameras(&daemon.provider, 2);
    drop(daemon);
    let daemon = KernelDaemon::start("board_cameras = false");
    assert_eq!(daemon.provider.cameras().unwrap().len(), 1);
}

#[test]
#[ignore = "runs in the guest"]
fn a_raw_sensor_is_exposed_balanced_and_focused() {
    let _board = Module::load("testboard", "");
    let daemon = KernelDaemon::start("");
    let camera = only_camera(&daemon.provider);
    assert_eq!(camera.characteristics.get(tags::SENSOR_ORIENTATION), Some(0));
    let (mut session, settings) = stream(&camera, &[(YUV, QVGA)]);
    let is_grey = |rgb: [u8; 3]| {
        rgb.iter().all(|&level| (98..125).contains(&level) && level.abs_diff(rgb[1]) <= 4)
    };
    let exposure = |result: &Metadata| {
        result.get(tags::SENSOR_EXPOSURE_TIME).unwrap()
            * i64::from(result.get(tags::SENSOR_SENSITIVITY).unwrap())
    };
    let (colour, bright) = settled(&mut session, &settings, |result| {
        is_converged(result) && result.is(tags::AF_STATE, tags::af_state::PASSIVE_FOCUSED)
    });
    assert!(is_grey(colour), "{colour:?}");
    assert_eq!([sensor_value("horizontal_flip"), sensor_value("vertical_blanking")], [1, 93]);
    let lens: i64 = v4l2_ctl("-d /dev/v4l-subdev3 -C focus_absolute")
        .split_whitespace()
        .last()
        .unwrap()
        .parse()
        .unwrap();
    assert!((lens - 600).abs() < 40, "the lens is at {lens}");

    set_board("light", 10);
    let (colour, dim) = settled(&mut session, &settings, |result| {
        is_converged(result) && exposure(result) > 5 * exposure(&bright)
    });
    assert!(is_grey(colour), "{colour:?}");
    assert_eq!(dim.get(tags::SENSOR_EXPOSURE_TIME).unwrap() / 1000, 60_000);
    assert!((8..=12).contains(&(exposure(&dim) / exposure(&bright))));

    let scan = settings.clone().with(tags::AF_MODE, [tags::af_mode::AUTO]);
    session.capture(&scan.clone().with(tags::AF_TRIGGER, [tags::af_trigger::START])).unwrap();
    settled(&mut session, &scan, |result| {
        result.get(tags::AF_STATE).is_some_and(|state| state >= tags::af_state::FOCUSED_LOCKED)
    });
}

#[test]
#[ignore = "runs in the guest"]
fn a_manual_exposure_is_true_to_its_frame() {
    let _board = Module::load("testboard", "");
    let daemon =
        KernelDaemon::start("[[camera]]\ncolor_matrix = [[1, 0, 0], [0, 1, 0], [0, 0, 1]]");
    let (mut session, settings) = stream(&only_camera(&daemon.provider), &[(YUV, QVGA)]);
    let manual = settings
        .with(tags::CONTROL_MODE, [tags::control_mode::OFF])
        .with(tags::CAPTURE_INTENT, [tags::capture_intent::STILL_CAPTURE]);
    // The wall's green reads one level of 1023 above black for each line and unit of gain.
    for (milliseconds, iso, green) in
        [(5, 100, 65), (20, 100, 126), (5, 400, 126), (1, 200, 40), (50, 100, 191)]
    {
        let wanted = manual
            .clone()
            .with(tags::SENSOR_EXPOSURE_TIME, [milliseconds * 1_000_000])
            .with(tags::SENSOR_SENSITIVITY, [iso]);
        let frame = session.capture(&wanted).unwrap();
        let shown = Rgb::of(&frame.outputs[0]);
        let level = shown.at(0.506, 0.5)[1].midpoint(shown.at(0.519, 0.5)[1]);
        assert!(level.abs_diff(green) <= 5, "{milliseconds} ms at ISO {iso} gives {level}");
        assert!(
            frame
                .result
                .get(tags::SENSOR_EXPOSURE_TIME)
                .unwrap()
                .abs_diff(milliseconds * 1_000_000)
                <= 100_000
        );
        assert!(frame.result.get(tags::SENSOR_SENSITIVITY).unwrap().abs_diff(iso) <= 4);
    }
}

#[test]
#[ignore = "runs in the guest"]
fn an_hdmi_bridge_gets_an_edid_and_follows_its_signal() {
    let _board = Module::load("testboard", "");
    let daemon = KernelDaemon::start("[[camera]]\ncard = \"imx219\"\nignore = true");
    assert_has(&KernelDaemon::log(), "/dev/v4l-subdev1: skipped: its input has no signal");
    let loaded = || {
        source::v4l2::edid::parse(v4l2_ctl("-d /dev/v4l-subdev1 --get-edid").as_bytes()).unwrap()
    };
    assert_eq!(loaded(), source::v4l2::edid::own());
    for size in [Size::new(320, 180), Size::new(640, 360)] {
        set_board("signal_width", size.width);
        eventually("the new size", || {
            daemon
                .provider
                .cameras()
                .is_ok_and(|all| all.len() == 1 && all[0].sizes(YUV)[0] == size)
        });
        let (mut session, settings) = stream(&only_camera(&daemon.provider), &[(YUV, size)]);
        let colour = Rgb::of(&session.capture(&settings).unwrap().outputs[0]).at(0.9, 0.9);
        assert!(distance(colour, [255, 0, 0]) <= 4, "{colour:?}");
    }
    set_board("signal_width", 0);
    wait_for_cameras(&daemon.provider, 0);
    drop(daemon);

    let mut other = source::v4l2::edid::own();
    (other[10], other[127]) = (2, other[127].wrapping_sub(1));
    std::fs::write("/run/other.edid", &other).unwrap();
    drop(KernelDaemon::start("[[camera]]\nedid = \"/run/other.edid\""));
    drop(KernelDaemon::start(""));
    assert_eq!(loaded(), other);
}

#[test]
#[ignore = "runs in the guest"]
fn a_failed_set_up_names_its_entity_and_a_recording_holds_the_graph() {
    let _board = Module::load("testboard", "refuse=1");
    let daemon = KernelDaemon::start("");
    let camera = only_camera(&daemon.provider);
    let (mut session, settings) = stream(&camera, &[(YUV, QVGA)]);
    assert!(!session.capture(&settings).is_ok_and(|frame| frame.is_good()));
    assert_has(&KernelDaemon::log(), r#""receiver":0: VIDIOC_SUBDEV_S_FMT failed: I/O error"#);
    drop(session.close());
    set_board("refuse", 0);
    let (mut session, settings) = stream(&camera, &[(YUV, QVGA)]);
    run(&mut session, &settings, 2);
    session.close().unwrap();

    succeeds(&mut camctl(&["record", "--frames", "2", "--out", "/run/board.recording"]));
    let recording = Recording::load("/run/board.recording".as_ref()).unwrap();
    assert_eq!(
        recording.description.notes,
        [r#"path: "imx219 9-0010" -> "receiver" -> "capture""#]
    );
    assert_eq!(recording.frames[1].layout.format.to_string(), "pBAA");
}
