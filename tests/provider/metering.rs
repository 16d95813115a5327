//! Taps that focus and meter, and exposure compensation.

use parking_lot::Mutex;

use crate::support::image::synthesize;
use crate::support::room::{Half, Room, light_of};
use crate::support::sensor::IDEAL;
use crate::support::source::Frame as Raw;
use crate::support::source::controls::id;
use crate::support::tags::*;
use crate::support::*;

const LEFT: [f32; 4] = [0.1, 0.3, 0.4, 0.7];
const RIGHT: [f32; 4] = [0.6, 0.3, 0.9, 0.7];
const TOP: [f32; 4] = [0.3, 0.1, 0.7, 0.4];
/// A blur of this many pixels passes for sharp. The whole range of the lens is 12.
const SHARP: f32 = 0.6;

struct Bench {
    session: Session,
    settings: Metadata,
    room: Arc<Mutex<Room>>,
    camera: Fake,
    rig: Rig,
}

impl Bench {
    fn webcam(config: &str) -> Self {
        let lens =
            ["0x9a090a focus_absolute 0 250 5 100", "0x9a090c focus_automatic_continuous 0 1 1 1"];
        Self::new(&Table::webcam(&["YUYV 320x240 @ 60"]).and_controls(&lens), 250.0, config)
    }

    fn raw_sensor(config: &str) -> Self {
        let controls = [
            "0x980911 exposure 1 1000 1 300",
            "0x9e0903 analogue_gain 16 256 1 16",
            "0x9a090a focus_absolute 0 1023 1 400",
        ];
        let table = Table::webcam(&["pRAA 320x240 @ 60"]).and_controls(&controls);
        Self::new(&table, 1023.0, &format!("{IDEAL}\n{config}"))
    }

    fn both(config: &str) -> impl Iterator<Item = Self> {
        [Self::webcam, Self::raw_sensor].into_iter().map(|new| new(config))
    }

    fn new(table: &Table, lens_max: f32, config: &str) -> Self {
        let camera = Fake::new(table);
        let room = Room::before(&camera, lens_max, [Half::at(0.8), Half::at(0.15)]);
        let rig = Rig::configured(&format!("[[camera]]\n{config}"), &[&camera]);
        let (mut session, settings) = rig.stream(&[(YUV, rig.camera().sizes(YUV)[0])]);
        let settings = settings.with(AE_TARGET_FPS_RANGE, [60, 60]).with(AF_MODE, [af_mode::AUTO]);
        run(&mut session, &settings, 30);
        Self { session, settings, room, camera, rig }
    }

    fn region(&self, shares: [f32; 4], weight: i32) -> [i32; 5] {
        let [_, _, width, height] =
            self.session.camera.characteristics.array(SENSOR_INFO_ACTIVE_ARRAY_SIZE).unwrap();
        let at = |index: usize| (shares[index] * [width, height][index % 2] as f32) as i32;
        [at(0), at(1), at(2), at(3), weight]
    }

    /// Triggers a scan, and returns the state that it ends in and after how many frames the lens was at rest.
    fn tap(&mut self, shares: [f32; 4]) -> (u8, usize) {
        self.settings.set(AF_REGIONS, self.region(shares, 1000));
        self.session
            .capture(&self.settings.clone().with(AF_TRIGGER, [af_trigger::CANCEL]))
            .unwrap();
        let before = self.room.lock().frames;
        let trigger = self.settings.clone().with(AF_TRIGGER, [af_trigger::START]);
        let mut state = self.session.capture(&trigger).unwrap().result.get(AF_STATE).unwrap();
        assert_eq!(state, af_state::ACTIVE_SCAN);
        let scans = |frame: RequestRecord| {
            state = frame.result.get(AF_STATE).unwrap();
            Ok(state == af_state::ACTIVE_SCAN)
        };
        self.session.repeat(&self.settings, &[0], 300, scans).unwrap();
        (state, self.room.lock().moved_in.saturating_sub(before))
    }

    #[track_caller]
    fn assert_tap_focuses(&mut self, shares: [f32; 4], half: usize) {
        let (state, _) = self.tap(shares);
        let blur = self.room.lock().blur(half);
        assert!(state == af_state::FOCUSED_LOCKED && blur < SHARP, "state {state}, blur {blur}");
    }

    /// The light in the left and the right half of the picture, once exposure has settled.
    fn lights(&mut self) -> [f32; 2] {
        let frame = run(&mut self.session, &self.settings, 45).pop().unwrap();
        let picture = Rgb::of(&frame.outputs[0]);
        [0.0, 0.5].map(|start| {
            let light = |step| light_of(picture.at(start + f64::from(step) / 200.0, 0.5)[1]);
            (0..100).map(light).sum::<f32>() / 100.0
        })
    }
}

#[test]
fn a_tap_makes_its_half_sharp_within_45_frames_in_19_of_20_rooms() {
    for mut bench in Bench::both("") {
        let mut misses = Vec::new();
        for seed in 0..20 {
            let (mut random, half) = (fastrand::Rng::with_seed(seed), seed as usize % 2);
            let distances = [0.6 + 0.35 * random.f32(), 0.05 + 0.35 * random.f32()];
            bench.room.lock().refurnish(seed);
            bench.room.lock().halves = distances.map(Half::at);
            let (state, frames) = bench.tap([LEFT, RIGHT][half]);
            let blur = bench.room.lock().blur(half);
            println!("seed {seed}: state {state} after {frames} frames, with a blur of {blur:.2}");
            misses.extend(
                (state != af_state::FOCUSED_LOCKED || blur >= SHARP || frames > 45).then_some(seed),
            );
        }
        assert!(misses.len() <= 1, "{misses:?}");
    }
}

#[test]
fn a_raw_sensor_finds_focus_on_opening_in_dim_light_and_never_claims_it_falsely() {
    let Bench { session, settings, room, rig, .. } = Bench::raw_sensor("");
    session.close().unwrap();
    let (settings, mut found) = (settings.with(AF_MODE, [af_mode::CONTINUOUS_PICTURE]), 0);
    for seed in 0..20 {
        // An imx219 reads 0.2 at 950 lux in 27 ms, and 300 lines stand for 10 ms.
        let lux = [20.0, 500.0, 50.0, 300.0, 100.0][seed as usize % 5];
        let half = Half { light: 7.8e-5 * lux, ..Half::at(fastrand::Rng::with_seed(seed).f32()) };
        room.lock().refurnish(seed);
        room.lock().halves = [half; 2];
        let (mut session, _) = rig.stream(&[(YUV, QVGA)]);
        let mut state = af_state::INACTIVE;
        let searches = |frame: RequestRecord| {
            state = frame.result.get(AF_STATE).unwrap();
            Ok([af_state::INACTIVE, af_state::PASSIVE_SCAN].contains(&state))
        };
        session.repeat(&settings, &[0], 200, searches).unwrap();
        let blur = room.lock().blur(0);
        println!("seed {seed}, {lux} lux: state {state}, blur {blur:.2}");
        assert!(state != af_state::PASSIVE_FOCUSED || blur < 1.5 * SHARP);
        found += usize::from(state == af_state::PASSIVE_FOCUSED);
    }
    assert!(found >= 19, "{found}");
}

#[test]
fn a_tap_lands_where_it_shows_under_turns_and_flips() {
    // Each tap is on what the camera has in its left half.
    for (config, tap) in
        [("rotate = 90", TOP), ("rotate = 180", RIGHT), ("flip = 'horizontal'", RIGHT)]
    {
        Bench::both(config).for_each(|mut bench| bench.assert_tap_focuses(tap, 0));
    }
}

#[test]
fn a_tap_at_the_edge_of_a_zoomed_picture_is_near_the_middle_of_the_sensor() {
    let mut bench = Bench::webcam("");
    bench.settings.set(ZOOM_RATIO, [2.0]);
    bench.assert_tap_focuses([0.0, 0.2, 0.4, 0.8], 0);
    let mut controls = bench.rig.daemon.registry.cameras()[0].setup.source.controls().unwrap();
    let region = source::controls::unpack_rect(controls.get(id::FOCUS_REGION).unwrap());
    assert_eq!(region, [2500, 3500, 2000, 3000]);
}

#[test]
fn a_room_without_contrast_is_not_focused_and_the_lens_goes_back() {
    for mut bench in Bench::both("") {
        bench.assert_tap_focuses(LEFT, 0);
        let before = bench.camera.value(id::FOCUS);
        bench.room.lock().halves.iter_mut().for_each(|half| half.contrast = 0.0);
        // Frames of the old room may still be waiting.
        run(&mut bench.session, &bench.settings, 10);
        assert_eq!(bench.tap(RIGHT).0, af_state::NOT_FOCUSED_LOCKED, "{}", bench.camera.mode());
        assert_eq!(bench.camera.value(id::FOCUS), before);
    }
}

#[test]
fn a_webcams_own_focus_rests_during_a_tap_and_returns_on_cancel() {
    let mut bench = Bench::webcam("");
    bench.settings.set(AF_MODE, [af_mode::CONTINUOUS_PICTURE]);
    let continuous = bench.settings.clone();
    run(&mut bench.session, &continuous, 6);
    assert_eq!(bench.camera.value(id::FOCUS_AUTO), 1);
    bench.settings.set(AF_MODE, [af_mode::AUTO]);
    bench.assert_tap_focuses(RIGHT, 1);
    assert_eq!(bench.camera.value(id::FOCUS_AUTO), 0);
    bench.session.capture(&continuous.clone().with(AF_TRIGGER, [af_trigger::CANCEL])).unwrap();
    run(&mut bench.session, &continuous, 6);
    assert_eq!(bench.camera.value(id::FOCUS_AUTO), 1);
}

#[test]
fn a_raw_sensor_exposes_for_the_region_unless_it_means_nothing() {
    let mut bench = Bench::raw_sensor("");
    bench.room.lock().halves = [0.03, 0.24].map(|light| Half { light, ..Half::at(0.5) });
    let usual = bench.lights();
    let mut lights_for = |shares, weight| {
        bench.settings.set(AE_REGIONS, bench.region(shares, weight));
        bench.lights()
    };
    let (for_left, for_right) = (lights_for(LEFT, 1000), lights_for(RIGHT, 1));
    assert!(
        for_left[0] > 2.5 * usual[0] && for_right[1] < 0.8 * usual[1],
        "{usual:?} {for_left:?} {for_right:?}"
    );
    for (shares, weight) in [(LEFT, 0), ([0.2, 0.2, 0.2, 0.6], 1000), ([1.1, 0.0, 1.5, 1.0], 1000)]
    {
        let lights = lights_for(shares, weight);
        assert!((lights[1] / usual[1] - 1.0).abs() < 0.15, "{shares:?}: {lights:?}, not {usual:?}");
    }
}

#[test]
fn a_region_is_offered_only_where_it_has_an_effect() {
    let regions = |camera: &Fake, config| {
        Rig::configured(config, &[camera]).camera().characteristics.all(MAX_REGIONS).to_vec()
    };
    let c922 = Fake::new(&Table::with_controls_of("logitech-c922"));
    assert_eq!(regions(&Fake::vga(), ""), [0, 0, 0]);
    assert_eq!(regions(&c922, ""), [0, 0, 1]);
    assert_eq!(regions(&c922, "[[camera]]\ncontrols = { focus_auto = true }"), [0, 0, 0]);
    assert_eq!(regions(&sensor::raw_camera(), ""), [1, 0, 1]);
}

#[test]
fn a_stop_of_compensation_doubles_the_light_in_every_output() {
    const COLOURS: [[u8; 3]; 4] = [[110; 3], [120, 80, 60], [60, 90, 125], [45; 3]];
    for mode in ["YUYV 320x240 @ 60", "MJPG 320x240 @ 60", "NV12 320x240 @ 60", "RGB3 320x240 @ 60"]
    {
        let camera = Fake::webcam(&[mode]);
        camera.tamper(|_, frame| {
            let pixels = synthesize(&frame.layout, |x, _| COLOURS[x / 80]).unwrap();
            Ok(Some(Raw::owned(frame.layout, pixels)))
        });
        let rig = Rig::new(&camera);
        let characteristics = rig.camera().characteristics;
        assert_eq!(characteristics.all(AE_COMPENSATION_RANGE), [-6, 6]);
        let (mut session, settings) = rig.stream(&[
            (YUV, QVGA),
            (aidl::PixelFormat::RGBA_8888, Size::new(160, 120)),
            (BLOB, QVGA),
        ]);
        for thirds in [3, -3, 6, -6, 0] {
            let frame = session
                .capture(&settings.clone().with(AE_EXPOSURE_COMPENSATION, [thirds]))
                .unwrap();
            assert_eq!(frame.result.get(AE_EXPOSURE_COMPENSATION), Some(thirds));
            let thumbnail = thumbnail_of(frame.outputs[2].jpeg().unwrap());
            for picture in frame.outputs.iter().map(|output| Rgb::of(output)).chain(thumbnail) {
                for (index, colour) in COLOURS.into_iter().enumerate() {
                    let shown = picture.at((index as f64 + 0.5) / 4.0, 0.5);
                    let stops = |channel: usize| {
                        (light_of(shown[channel]) / light_of(colour[channel])).log2()
                    };
                    assert!(
                        (0..3).all(|channel| (stops(channel) - thirds as f32 / 3.0).abs() <= 0.25),
                        "{mode}, {thirds} thirds: {colour:?} became {shown:?}"
                    );
                }
            }
        }
    }
}
