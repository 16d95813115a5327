//! Cameras that need `sizes`, `crop` or our table of quirks, and formats that need care.

use crate::support::image::{Layout, PixelFormat, synthesize};
use crate::support::source::controls::id;
use crate::support::source::recording::Recording;
use crate::support::source::{Frame as Raw, Source};
use crate::support::tags::*;
use crate::support::*;

fn judged(camera: &Fake, usb_id: &str, config: &str) -> Result<registry::Candidate, String> {
    let mut description = camera.description().clone();
    description.identity.usb = usb_id.parse().ok();
    let config = config::Config::parse(format!("[[camera]]\n{config}").as_bytes())
        .map_err(|error| format!("{error:#}"))?;
    let recording = Recording { description, mode: None, frames: Vec::new() };
    registry::Candidate::new(Arc::new(recording), &config).map_err(|skip| skip.to_string())
}

fn sizes(camera: &Fake, usb_id: &str, config: &str) -> String {
    let modes = judged(camera, usb_id, config).unwrap().description.modes;
    Vec::from_iter(modes.iter().map(|mode| mode.size.to_string())).join(" ")
}

#[test]
fn known_cameras_keep_their_good_sizes_unless_the_configuration_says_otherwise() {
    let dongle = Fake::webcam(&["MJPG 1920x1080 1280x1024 640x480 @ 30"]);
    assert_eq!(sizes(&dongle, "534d:2109", ""), "1920x1080");
    assert_eq!(sizes(&dongle, "534d:2109", "sizes = ['640x480', '64x64']"), "640x480");
    assert_eq!(sizes(&dongle, "534d:2109", "quirks = false"), sizes(&dongle, "1234:5678", ""));
    assert_eq!(sizes(&Fake::webcam(&["YUYV 256x384 256x192 @ 25"]), "0bda:5830", ""), "256x192");
}

#[test]
fn a_lifecam_is_given_only_the_exposures_that_it_has() {
    let camera = Fake::new(
        &Table::webcam(&["YUYV 320x240 @ 30"])
            .and_controls(&["0x9a0902 exposure_time_absolute 5 20000 1 156"]),
    );
    let nearest = |usb_id| {
        let description = judged(&camera, usb_id, "").unwrap().description;
        [1, 100, 140, 30_000]
            .map(|time| description.adjustable(id::EXPOSURE).unwrap().nearest(time))
    };
    assert_eq!(
        [nearest("045e:0779"), nearest("046d:082d")],
        [[5, 78, 156, 20_000], [5, 100, 140, 20_000]]
    );
}

#[test]
fn sizes_or_a_crop_that_leave_nothing_are_refused_by_name() {
    for (config, cause) in [
        ("sizes = ['100x100']", "none of its sizes in `sizes`; it has 320x240, 640x480"),
        ("sizes = []", "`sizes`"),
        ("crop = [0, 0, 0.01, 1]", "`crop` that leaves less than 16x16"),
        ("crop = [0, 0, 0, 1]", "empty or not inside the frame"),
        ("crop = [0, 0, 320, 480]", "shares from 0 to 1"),
        ("crop = [nan, 0, 0.5, 1]", "`crop`"),
    ] {
        assert_has(&judged(&Fake::vga(), "", config).err().unwrap(), cause);
    }
}

#[test]
fn a_crop_is_the_whole_camera_and_comes_before_the_turn() {
    for format in ["MJPG", "YUYV", "NV12", "RGB3", "RG10"] {
        let camera = Fake::webcam(&[&format!("{format} 1280x480 @ 30")]);
        for (turn, expected) in [(0, [4, 5, 6, 7]), (180, [7, 6, 5, 4])] {
            let config =
                format!("[[camera]]\ncrop = [0.5, 0, 0.5, 1]\nrotate = {turn}\n{}", sensor::IDEAL);
            let rig = Rig::configured(&config, &[&camera]);
            assert_eq!(rig.camera().sizes(BLOB)[0], VGA);
            let (mut session, settings) = rig.stream(&[(YUV, Size::new(160, 120)), (BLOB, VGA)]);
            let settings = settings.with(AWB_LOCK, [1]);
            let frames =
                [run(&mut session, &settings, 1).remove(0), session.capture(&settings).unwrap()];
            for picture in
                frames.iter().flat_map(|frame| &frame.outputs).map(|output| Rgb::of(output))
            {
                let seen = [0.125, 0.375, 0.625, 0.875].map(|across| picture.at(across, 0.5));
                assert!(
                    (0..4).all(|i| distance(seen[i], bar_at(expected[i], 8)) <= 8),
                    "{format} {turn}: {seen:?}"
                );
            }
            session.close().unwrap();
        }
    }
}

#[test]
fn a_y16_camera_shows_the_levels_that_it_uses() {
    for (first, step) in [(29_000, 3), (0, 12), (0, 204)] {
        let camera = Fake::webcam(&["Y16 320x240 @ 30"]);
        let ramp = Vec::from_iter(
            (0..QVGA.area()).flat_map(|i| ((first + step * (i % 320)) as u16).to_le_bytes()),
        );
        camera.tamper(move |_, frame| Ok(Some(Raw::owned(frame.layout, ramp.clone()))));
        let rig = Rig::new(&camera);
        let (mut session, settings) = rig.stream(&[(YUV, QVGA)]);
        let picture = Rgb::of(&session.capture(&settings).unwrap().outputs[0]);
        for (across, level) in [(0.1, 25), (0.5, 128), (0.9, 230)] {
            assert!(
                distance(picture.at(across, 0.5), [level; 3]) <= 6,
                "{step}: {:?}",
                picture.at(across, 0.5)
            );
        }
    }
}

#[test]
fn an_odd_sized_planar_frame_that_is_cut_short_keeps_its_colours() {
    for format in ["YU12", "NV12"] {
        for size in [Size::new(297, 297), Size::new(320, 241), Size::new(161, 1000)] {
            let layout = Layout {
                strides: [size.width, 0, 0],
                ..Layout::tight(format.parse::<PixelFormat>().unwrap(), size)
            };
            let whole = synthesize(&layout, |x, _| bar_at(x, size.width)).unwrap();
            let frame = image::RawFrame { layout, buffers: vec![&whole[..size.area() * 3 / 2]] };
            let picture = image::Renderer::default()
                .prepare(&frame, &[], None)
                .unwrap()
                .copy(image::View::of(size.even()))
                .unwrap();
            let ([luma, cb, cr], y) = (picture.planes().unwrap(), size.even().height - 1);
            for x in (0..8).map(|bar| (2 * bar + 1) * size.width / 16) {
                let seen = Encoding::JFIF.decode([
                    luma.row(y)[x],
                    cb.row(y / 2)[x / 2],
                    cr.row(y / 2)[x / 2],
                ]);
                assert!(
                    distance(seen, bar_at(x, size.width)) <= 8,
                    "{format} {size} at {x}: {seen:?}"
                );
            }
        }
    }
}

#[test]
fn motors_stop_when_the_session_ends() {
    let motors = ["0x9a0920 pan_speed -1 1 1 0", "0x9a0921 tilt_speed -1 1 1 0"];
    let camera = Fake::new(&Table::webcam(&["YUYV 320x240 @ 30"]).and_controls(&motors));
    camera.state().values.insert(id::PAN_SPEED, 1);
    let rig = Rig::new(&camera);
    let (mut session, settings) = rig.stream(&[(YUV, QVGA)]);
    run(&mut session, &settings.with(VENDOR_PAN_SPEED, [-1]).with(VENDOR_TILT_SPEED, [1]), 6);
    let speeds = || [id::PAN_SPEED, id::TILT_SPEED].map(|id| camera.value(id));
    assert_eq!(speeds(), [-1, 1]);
    session.close().unwrap();
    assert_eq!(speeds(), [0, 0]);
}
