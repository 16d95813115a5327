//! A raw sensor's colours, shading and view, from our own figures, a tuning file or `camctl calibrate`.

use std::path::Path;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

use crate::support::board::graph;
use crate::support::image::{Layout, synthesize};
use crate::support::room::{light_of, srgb_of};
use crate::support::sensor::raw_camera;
use crate::support::source::board::Board;
use crate::support::source::controls::id;
use crate::support::source::recording::{RecordedFrame, Recording};
use crate::support::source::sensor::{Calibration, RawSensor, measure};
use crate::support::source::{ControlInfo, ControlKind, Description, Frame, Source};
use crate::support::*;

const BLACK: f32 = 0.0625;

/// A board's sensor that shows `scene`: light above black, by shares of the width and height.
fn sensor(name: &str, modes: &[&str], scene: impl Fn(f32, f32) -> [f32; 3]) -> Recording {
    let graph = Arc::new(graph("unicam", "*sensor o, /image i", "sensor:0 > image:0 fixed"));
    let board = Some(Board { graph, sensor: name.into(), ..Board::default() });
    let description = Description { board, ..Fake::webcam(modes).description().clone() };
    let mode = description.modes[0];
    let (layout, Size { width, height }) = (Layout::tight(mode.format, mode.size), mode.size);
    let paint = |x, y| {
        scene(x as f32 / width as f32, y as f32 / height as f32).map(|light| srgb_of(BLACK + light))
    };
    let frames = vec![RecordedFrame {
        layout,
        buffers: Arc::new(vec![synthesize(&layout, paint).unwrap()]),
    }];
    Recording { description, mode: Some(mode), frames }
}

fn serve(camera: Recording, config: &str) -> Rig {
    Rig::with(&format!("[[camera]]\n{config}"), |options, _| options.sources.push(Arc::new(camera)))
}

/// A wall through a lens that loses light towards a point off the middle, and red most of all.
fn wall(x: f32, y: f32) -> [f32; 3] {
    let r2 = 2.0 * ((x - 0.52).powi(2) + (y - 0.49).powi(2));
    [
        0.3 / (1.0 + 0.8 * r2).powi(2),
        0.45 / (1.0 + 0.6 * r2).powi(2),
        0.25 / (1.0 + 0.55 * r2).powi(2),
    ]
}

/// The least light of a corner over the middle's, and the most that a corner's colours differ, in levels.
fn corners(rig: &Rig) -> (f32, u8) {
    let (mut session, settings) = rig.stream(&[(YUV, QVGA)]);
    let picture = Rgb::of(&run(&mut session, &settings, 20)[19].outputs[0]);
    let corners =
        [(0.03, 0.04), (0.97, 0.04), (0.03, 0.96), (0.97, 0.96)].map(|(x, y)| picture.at(x, y));
    let darkest = corners.iter().map(|rgb| light_of(rgb[1])).fold(1.0, f32::min);
    let tint = corners.iter().map(|&rgb| distance(rgb, [rgb[1]; 3])).max().unwrap();
    (darkest / light_of(picture.at(0.5, 0.5)[1]), tint)
}

fn calibrate(camera: &Recording, folder: &Path) -> std::process::Command {
    std::fs::write(folder.join("wall"), camera.encode().unwrap()).unwrap();
    let mut command = camctl(&["calibrate", "--replay", "wall"]);
    command.current_dir(folder);
    command
}

#[test]
fn calibrate_evens_out_an_unknown_lens() {
    let (camera, folder) =
        (sensor("new1 2-0010", &["RG10 640x480 @ 120"], wall), tempfile::tempdir().unwrap());
    let (light, tint) = corners(&serve(camera.clone(), ""));
    assert!(light < 0.5 && tint > 8, "{light} {tint}");
    succeeds(&mut calibrate(&camera, folder.path()));
    let rig = serve(
        camera,
        &format!("black_level = 64\ntuning = {:?}", folder.path().join("tuning.json")),
    );
    let (light, tint) = corners(&rig);
    assert!(light > 0.75 && tint <= 4, "{light} {tint}");
}

#[test]
fn calibrate_finds_the_black_level_by_shortening_the_exposure() {
    for black in [16.0, 64.0, 100.0] {
        let camera = raw_camera();
        let lines = Arc::new(AtomicI64::new(camera.value(id::EXPOSURE_LINES)));
        let written = Arc::clone(&lines);
        camera.state().on_control = Some(Arc::new(move |id, value| {
            written.store(value.filter(|_| id == id::EXPOSURE_LINES)?, Relaxed);
            None
        }));
        camera.tamper(move |_, frame| {
            let light = black / 1024.0 + lines.load(Relaxed) as f32 / 1500.0;
            let Size { width, height } = frame.layout.size;
            let sample = (1024.0 * light).round().min(1023.0) as u32;
            let group =
                [[(sample >> 2) as u8; 4].as_slice(), &[(sample % 4 * 0x55) as u8]].concat();
            let pixels = group.repeat(width * height / 4);
            Ok(Some(Frame { timestamp: frame.timestamp, ..Frame::owned(frame.layout, pixels) }))
        });
        let description = camera.description().clone();
        let mode = *description.modes.iter().find(|mode| mode.reaches(30.0)).unwrap();
        let sensor = RawSensor::new(Arc::new(camera), description, &Calibration::default());
        let runtime = tokio::runtime::Runtime::new().unwrap();
        let (_, measured) = runtime.block_on(measure(&sensor, &mode)).unwrap();
        assert!((1024.0 * measured.unwrap() - black).abs() < 1.0, "{measured:?} for {black}");
    }
}

#[test]
fn calibrate_says_what_is_wrong_with_a_scene() {
    let folder = tempfile::tempdir().unwrap();
    type Light = fn(f32, f32) -> f32;
    let scenes: [(&str, Light); 4] = [
        ("clipped", |_, _| 3.0),
        ("too dark", |_, _| 0.05),
        (
            "not flat: something shows",
            |x, y| if (0.3..0.4).contains(&x) && y > 0.7 { 0.7 } else { 1.0 },
        ),
        ("not flat: one side", |x, _| 0.6 + 0.6 * x),
    ];
    for (cause, factor) in scenes {
        let scene = |x, y| wall(x, y).map(|light| light * factor(x, y));
        let camera = sensor("new1", &["RG10 640x480 @ 120"], scene);
        assert_has(&fails(&mut calibrate(&camera, folder.path())), cause);
    }
    assert!(!folder.path().join("tuning.json").exists());
}

#[test]
fn the_report_names_the_tuning_and_the_configuration_wins_over_it() {
    let camera = sensor("imx219 10-0010", &["RG10 1640x1232 @ 30"], |_, _| [0.3, 0.5, 0.35]);
    let config = config::Config::parse(b"[[camera]]\ntuning = '/nowhere.json'").unwrap();
    let candidate = registry::Candidate::new(Arc::new(camera.clone()), &config).unwrap();
    assert_eq!(candidate.description.notes, ["tuning: built-in figures"]);
    assert_has(&candidate.warnings[0], "/nowhere.json is not used");

    let rig = serve(camera, "color_matrix = [0, 0, 0, 0, 1, 0, 0, 0, 0]\nblack_level = 0");
    let (mut session, settings) = rig.stream(&[(YUV, QVGA)]);
    let unshaded = settings.with(tags::SHADING_MODE, [tags::shading_mode::OFF]);
    let picture = Rgb::of(&session.capture(&unshaded).unwrap().outputs[0]);
    for at in [0.02, 0.5] {
        assert!(
            distance(picture.at(at, at), [0, srgb_of(0.5 + BLACK), 0]) <= 4,
            "{:?}",
            picture.at(at, at)
        );
    }
}

#[test]
fn the_log_says_why_a_replayed_sensors_tuning_is_not_used() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let camera = sensor("imx219", &["RG10 320x240 @ 30"], |_, _| [0.2; 3]);
    std::fs::write(&file, camera.encode().unwrap()).unwrap();
    let replay = ["--replay", file.path().to_str().unwrap()];
    let log = Binary::start("[[camera]]\ntuning = '/nowhere.json'", &replay).log();
    assert_has(&log, "/nowhere.json is not used");
    assert_has(&log, "tuning: built-in figures");
}

#[test]
fn a_mode_that_crops_serves_only_a_rate_that_no_other_reaches_and_says_so() {
    let modes = ["pRAA 1640x1232 @ 30", "pRAA 3280x2464 @ 15", "pRAA 1920x1080 @ 45 30"];
    let rig = serve(sensor("imx219 10-0010", &modes, |_, _| [0.2; 3]), "");
    let (mut session, settings) = rig.stream(&[(YUV, Size::new(1920, 1080))]);
    for (fps, mode, region) in
        [(30, "1640x1232", [0, 0, 3280, 2464]), (45, "1920x1080", [679, 510, 1922, 1444])]
    {
        let frame = session
            .first_picture(&settings.clone().with(tags::AE_TARGET_FPS_RANGE, [fps, fps]), &[0]);
        assert_eq!(frame.unwrap().result.all(tags::SCALER_CROP_REGION), region);
        assert_eq!(
            rig.daemon.registry.cameras()[0].setup.stats.lock().mode.unwrap().size.to_string(),
            mode
        );
    }
}

#[test]
fn a_lens_is_moved_only_within_its_useful_range() {
    for (name, range) in
        [("imx708", [445, 925]), ("imx708_wide_noir", [420, 920]), ("imx258", [0, 1023])]
    {
        let mut camera = sensor(name, &["RG10 64x48 @ 30"], |_, _| [0.2; 3]);
        camera.description.controls.push(ControlInfo::integer(
            id::FOCUS,
            "focus_absolute",
            [0, 1023],
            480,
        ));
        let sensor =
            RawSensor::new(Arc::new(camera.clone()), camera.description, &Calibration::default());
        assert_eq!(
            sensor.description().adjustable(id::FOCUS).map(|lens| [lens.min, lens.max]),
            Some(range)
        );
    }
}

#[test]
fn an_ov2740s_black_follows_its_link() {
    for (index, black) in [(0, 16.0), (1, 64.0)] {
        let mut camera = sensor("ov2740 14-0036", &["BA10 64x48 @ 30"], |_, _| [0.2; 3]);
        let link = ControlInfo::integer(id::LINK_FREQUENCY, "link_frequency", [0, 1], index);
        let menu = vec![(0, 360_000_000), (1, 180_000_000)];
        camera.description.controls.push(ControlInfo {
            kind: ControlKind::Menu,
            menu,
            read_only: true,
            ..link
        });
        let sensor =
            RawSensor::new(Arc::new(camera.clone()), camera.description, &Calibration::default());
        assert_eq!(1024.0 * sensor.expected_black(), black);
    }
}

#[test]
fn a_configured_format_outlives_the_flips_that_reorder_it() {
    let camera = sensor("imx219", &["BG10,pBAA 640x480 @ 30"], |_, _| [0.2; 3]);
    let rig = serve(camera, "format = 'RG10'");
    let modes = rig.daemon.registry.cameras()[0].setup.model.outputs.modes.clone();
    assert!(modes.iter().all(|mode| mode.format.to_string() == "BG10"));
}

#[test]
fn a_sensor_with_every_order_and_any_size_gives_the_one_that_is_asked_for() {
    let mut camera = sensor("vimc", &["BG10,RG10 1920x1080 640x480 @ 30"], |_, _| [0.2; 3]);
    camera.description.board.as_mut().unwrap().has_size_range = true;
    let rig = serve(camera, "format = 'RG10'");
    let (mut session, settings) = rig.stream(&[(YUV, QVGA)]);
    session.capture(&settings).unwrap();
    let mode = rig.daemon.registry.cameras()[0].setup.stats.lock().mode.unwrap();
    assert_eq!(mode.to_string(), "RG10 640x480 at 30 fps");
}

#[test]
fn a_mosaic_comes_before_eight_linear_bits() {
    let mut camera = sensor("ov4689", &["YUYV,RG10 320x240 @ 30"], |_, _| [0.2; 3]);
    camera.description.board.as_mut().unwrap().is_linear = true;
    for (config, format) in [("", "RG10"), ("format = 'YUYV'", "YUYV")] {
        let rig = serve(camera.clone(), config);
        let (mut session, settings) = rig.stream(&[(YUV, QVGA)]);
        session.capture(&settings).unwrap();
        assert_eq!(
            rig.daemon.registry.cameras()[0].setup.stats.lock().mode.unwrap().format.to_string(),
            format
        );
    }
}

#[test]
fn a_recording_beyond_the_limits_is_refused_by_name() {
    let refusal = |spoil: &dyn Fn(&mut Description)| {
        let mut camera = sensor("new1", &["RG10 64x48 @ 30"], |_, _| [0.2; 3]);
        spoil(&mut camera.description);
        format!("{:#}", Recording::decode(&camera.encode().unwrap()).unwrap_err())
    };
    assert_has(&refusal(&|own| own.modes = vec![own.modes[0]; 40_000]), "40000 modes");
    let sizes = |own: &mut Description| {
        own.modes = (1..2000)
            .map(|side| source::Mode { size: Size::new(2 * side, 48), ..own.modes[0] })
            .collect();
    };
    assert_has(&refusal(&sizes), "1999 sizes");
    assert_has(&refusal(&|own| own.controls = vec![ControlInfo::default(); 5000]), "5000 controls");
    let crowd = Arc::new(graph("any", &vec!["*sensor o"; 500].join(","), ""));
    assert_has(
        &refusal(&|own| own.board.as_mut().unwrap().graph = Arc::clone(&crowd)),
        "500 sensors",
    );
}

#[test]
fn controls_with_extreme_numbers_cost_no_frame() {
    const NUMBERS: [i64; 7] = [i64::MIN, i32::MIN as i64, -1, 0, 1, 1 << 31, i64::MAX];
    let ids = [
        id::EXPOSURE_LINES,
        id::ANALOGUE_GAIN,
        id::GAIN,
        id::DIGITAL_GAIN,
        id::VBLANK,
        id::FOCUS,
        id::EXPOSURE,
        id::TEMPERATURE,
        id::SHARPNESS,
        id::TORCH_INTENSITY,
        id::ROTATION,
        id::LINK_FREQUENCY,
        id::BRIGHTNESS,
    ];
    for seed in 0..60 {
        let mut random = fastrand::Rng::with_seed(seed);
        let (name, mode) =
            [("imx219", "RG10"), ("new1", "RG10"), ("ov5640", "YUYV")][seed as usize % 3];
        let mut camera = sensor(name, &[&format!("{mode} 320x240 @ 60")], |x, _| [0.3 * x; 3]);
        for id in ids {
            let [a, b, step, default] = [(); 4].map(|()| random.choice(NUMBERS).unwrap());
            camera.description.controls.push(ControlInfo {
                step,
                ..ControlInfo::integer(id, "odd", [a.min(b), a.max(b)], default)
            });
        }
        let rig = serve(camera, "");
        let (mut session, settings) = rig.stream(&[(YUV, QVGA)]);
        println!("seed {seed}");
        run(&mut session, &settings.with(tags::AF_TRIGGER, [tags::af_trigger::START]), 5);
    }
}
