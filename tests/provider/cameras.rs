//! Every kind of camera streams, or is skipped for the right reason, and gets the right mode.

use crate::support::config::Config;
use crate::support::registry::Candidate;
use crate::support::session::{Demand, choose_mode};
use crate::support::source::Interval;
use crate::support::source::v4l2::{Signal, Skip};
use crate::support::*;

fn judge(table: &Table, config: &str) -> Result<Candidate, Skip> {
    Candidate::new(Arc::new(Fake::probe(table)?), &Config::parse(config.as_bytes()).unwrap())
}

/// The real cameras, with a 1080p signal on the HDMI input.
fn real_cameras() -> impl Iterator<Item = (String, Table)> {
    Table::real_cameras().into_iter().map(|(name, table)| match name.as_str() {
        "rk3588-hdmirx-mplane" => (
            name,
            Table {
                signal: Signal::Locked(Size::new(1920, 1080), Interval::from_fps(60.0)),
                ..table
            },
        ),
        _ => (name, table),
    })
}

#[test]
fn real_nodes_that_are_no_cameras_are_skipped_for_the_right_reason() {
    let skipped: Vec<_> = real_cameras()
        .filter_map(|(name, table)| Some(format!("{name}: {}", judge(&table, "").err()?)))
        .collect();
    let expected = [
        "raspi4-unicam-imx519: it works only through the media controller",
        "v4l2loopback-idle: it is a loopback node with no producer",
    ];
    assert_eq!(skipped, expected);
}

#[test]
fn other_nodes_are_skipped_for_the_right_reason() {
    let node = |driver: &str, card: &str, caps| Table {
        driver: driver.into(),
        card: card.into(),
        caps,
        ..Table::webcam(&["YUYV 640x480 @ 30"])
    };
    for (table, skip) in [
        (node("uvcvideo", "Webcam", 0x04a0_0000), Skip::Metadata),
        (node("bcm2835-codec", "bcm2835-codec-decode", 0x0420_4000), Skip::Codec),
        (node("old-scaler", "", 0x0400_0003), Skip::Codec),
        (node("bcm2835-isp", "bcm2835-isp", 0x0420_0001), Skip::Isp),
        (node("pispbe", "pispbe", 0x0420_1000), Skip::Isp),
        (node("rkisp_v5", "rkisp_selfpath", 0x0420_1000), Skip::Isp),
        (node("vivid", "", 0x0420_0002), Skip::NoCapture),
        (node("ivtv", "", 0x0100_0001), Skip::NoStreaming),
        (
            Table {
                modes: vec!["YUYV,RGB3 2x1..8192x8192/1x1".into()],
                ..node("v4l2 loopback", "", 0x0520_0003)
            },
            Skip::NoProducer,
        ),
        (Table { signal: Signal::Absent, ..Table::real("rk3588-hdmirx-mplane") }, Skip::NoSignal),
        (Table::webcam(&["H264 1280x720 @ 30"]), Skip::NoFormat("H264".into())),
        (Table::webcam(&["YUYV 0x0 9000x9000 @ 30"]), Skip::NoSize),
        (Table::webcam(&["Z16 640x480 @ 30"]), Skip::Depth),
    ] {
        assert_eq!(judge(&table, "").err(), Some(skip), "{table:?}");
    }
}

#[test]
fn every_real_camera_streams_the_guaranteed_combinations() {
    let cameras: Vec<_> = real_cameras()
        .filter_map(|(name, table)| Some((name, Fake::probe(&table).ok()?)))
        .collect();
    assert_eq!(cameras.len(), 14);
    for (name, fake) in cameras {
        let rig = Rig::configured(&format!("[[camera]]\n{}", sensor::IDEAL), &[&fake]);
        let (camera, mut session) = (rig.camera(), rig.camera().open().unwrap());
        let up_to =
            |limit: Size| camera.sizes(YUV).into_iter().find(|&size| limit.covers(size)).unwrap();
        let (preview, record, max) =
            (up_to(HD), up_to(Size::new(1920, 1088)), camera.sizes(BLOB)[0]);
        let (private, yuv) = ((PRIVATE, preview), (YUV, preview));
        for streams in [
            &[(PRIVATE, max)][..],
            &[(YUV, max)],
            &[(BLOB, max)],
            &[private, (BLOB, max)],
            &[yuv, (BLOB, max)],
            &[private, private],
            &[private, yuv],
            &[private, (PRIVATE, record)],
            &[private, (YUV, record)],
            &[yuv, (YUV, record)],
            &[private, yuv, (BLOB, max)],
            &[yuv, yuv, (BLOB, max)],
            &[private, (PRIVATE, record), (BLOB, record)],
            &[private, (YUV, record), (BLOB, record)],
        ] {
            println!("{name}: {streams:?}");
            session.configure(streams).unwrap();
            let frame = session.capture(&session.template(Template::Still).unwrap()).unwrap();
            for (output, (_, size)) in frame.outputs.iter().zip(streams) {
                let rgb = Rgb::of(output);
                let is_right = if name == "laptop-ir-grey" {
                    rgb.at(0.01, 0.5) == [191; 3]
                } else {
                    rgb.bars().len() >= 4
                };
                assert!(rgb.size == *size && is_right);
            }
        }
        session.close().unwrap();
    }
}

fn chosen(
    table: &Table,
    config: &str,
    streams: &[&str],
    jpeg: Option<&str>,
    still: bool,
    fps: f64,
) -> String {
    let model = judge(table, config).unwrap().model(&Config::default(), 13);
    let (streams, jpeg) = (
        streams.iter().map(|size| size.parse().unwrap()).collect(),
        jpeg.map(|size| size.parse().unwrap()),
    );
    choose_mode(&model.outputs, &Demand { jpeg, still, ..Demand::preview(streams, fps) })
        .unwrap()
        .to_string()
}

#[test]
fn modes_are_chosen_by_size_rate_and_cost() {
    for (camera, streams, jpeg, still, fps, expected) in [
        ("logitech-c922", &["640x480"][..], None, false, 30.0, "YUYV 640x480 at 30 fps"),
        ("logitech-c922", &["1280x720"], None, false, 30.0, "MJPG 1280x720 at 30 fps"),
        ("logitech-c922", &["1280x720"], None, false, 60.0, "MJPG 1280x720 at 60 fps"),
        ("logitech-c922", &["1280x720"], None, false, 10.0, "YUYV 1280x720 at 10 fps"),
        ("logitech-c922", &["960x540"], Some("1920x1080"), false, 30.0, "MJPG 1920x1080 at 30 fps"),
        ("logitech-c922", &["1280x720"], Some("2304x1536"), false, 30.0, "MJPG 1280x720 at 30 fps"),
        ("logitech-c922", &["1280x720"], Some("2304x1536"), true, 30.0, "YUYV 2304x1536 at 2 fps"),
        (
            "3do-4k-autofocus",
            &["640x480"],
            Some("3840x3104"),
            false,
            30.0,
            "YUYV 640x480 at 30 fps",
        ),
        (
            "hdmi-usb-dongle",
            &["1920x1080", "1600x1200"],
            None,
            false,
            30.0,
            "MJPG 1920x1080 at 30 fps",
        ),
        ("ps3-eye", &["320x240"], None, false, 120.0, "YUYV 320x240 at 125 fps"),
        ("raspicam-bcm2835-v4l2", &["1920x1080"], None, false, 30.0, "MJPG 1920x1080 at 30 fps"),
        ("analog-grabber-interlaced", &["640x480"], None, false, 30.0, "YUYV 640x512 at 30 fps"),
    ] {
        assert_eq!(
            chosen(&Table::real(camera), "", streams, jpeg, still, fps),
            expected,
            "{camera} for {streams:?}"
        );
    }
}

#[test]
fn a_slow_largest_size_is_used_for_the_still_alone() {
    let camera = Fake::webcam(&["YUYV 640x480 @ 30", "YUYV 1280x960 @ 5"]);
    let rig = Rig::new(&camera);
    let (mut session, settings) = rig.stream(&[(PRIVATE, VGA), (BLOB, Size::new(1280, 960))]);
    run(&mut session, &settings, 2);
    assert_eq!(bars(&session.capture(&settings).unwrap()), [ALL_BARS; 2]);
    run(&mut session, &settings, 2);
    assert_eq!(
        camera.state().started.iter().map(|mode| mode.size.width).collect::<Vec<_>>(),
        [640, 1280, 640]
    );
}

fn modes(table: &Table, config: &str) -> Vec<String> {
    judge(table, config).unwrap().description.modes.iter().map(ToString::to_string).collect()
}

#[test]
fn odd_lists_and_ranges_become_plain_modes() {
    assert_eq!(
        modes(&Table::webcam(&["YUYV 640x480 640x480 @ 30 30", "GREY,H264 640x480 @ 30"]), ""),
        ["YUYV 640x480 at 30 fps"]
    );
    assert_eq!(
        modes(&Table { current: Some(HD), ..Table::webcam(&["NV16"]) }, ""),
        ["NV16 1280x720 at 30 fps"]
    );
    let adjusting =
        Table { width_alignment: 96, ..Table::webcam(&["NV12 16x16..800x600/2x2 @ 25 28"]) };
    assert_eq!(
        modes(&adjusting, "")[..4],
        [
            "NV12 288x240 at 25 fps",
            "NV12 288x240 at 28 fps",
            "NV12 576x480 at 25 fps",
            "NV12 576x480 at 28 fps"
        ]
    );
}

#[test]
fn the_configuration_narrows_the_modes() {
    let camera = Table::webcam(&["MJPG 1920x1080 1280x720 320x240 @ 30 10", "YUYV 320x240 @ 30"]);
    assert_eq!(
        modes(&camera, "[[camera]]\nformat = 'yuyv'\nmax_fps = 15"),
        ["YUYV 320x240 at 15 fps"]
    );
    let limits = "min_size = '640x360'\n[[rate_limit]]\nsize = '1280x720'\nfps = 10";
    assert_eq!(modes(&camera, limits), ["MJPG 1280x720 at 10 fps"]);
    let skip = judge(&camera, "[[camera]]\nformat = 'NV12'").err().unwrap();
    assert_eq!(skip.to_string(), "the configuration forces the format NV12, which it lacks");
}

#[test]
fn a_depth_sensor_gives_depth16_when_asked_to() {
    let rig = Rig::configured("depth = true", &[&Fake::webcam(&["Z16 320x240 @ 30"])]);
    let capabilities =
        rig.camera().characteristics.all(tags::REQUEST_AVAILABLE_CAPABILITIES).to_vec();
    assert_eq!(
        (capabilities, rig.camera().sizes(aidl::PixelFormat::Y16)),
        (vec![tags::request_available_capabilities::DEPTH_OUTPUT], vec![QVGA])
    );
    let (mut session, settings) = rig.stream(&[(aidl::PixelFormat::Y16, QVGA)]);
    let frame = session.capture(&settings).unwrap();
    assert_eq!(
        frame.outputs[0].bytes()[..2],
        (32 * u16::from(Encoding::VIDEO.encode([191; 3])[0])).to_ne_bytes()
    );
}
