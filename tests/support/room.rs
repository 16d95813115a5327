//! A room with two halves at different distances, as a camera with a slow lens sees it.

use std::collections::HashMap;

use parking_lot::Mutex;

use super::image::synthesize;
use super::source::controls::id;
use super::source::{ControlId, Frame};
use super::{Arc, Fake};

/// The lens reaches a new position with the third frame.
const LENS_FRAMES: u32 = 3;

/// One half of the room.
#[derive(Clone, Copy)]
pub struct Half {
    /// Where the lens shows it sharply, as a share of its range.
    pub sharp_at: f32,
    pub contrast: f32,
    /// What the sensor reads of it with 300 lines at the lowest gain, as a share of the full scale.
    pub light: f32,
}

impl Half {
    pub fn at(sharp_at: f32) -> Self {
        Self { sharp_at, contrast: 1.0, light: 0.15 }
    }
}

pub struct Room {
    /// The left and the right of the camera's own frames.
    pub halves: [Half; 2],
    /// As a share of its range.
    pub lens: f32,
    /// How many frames the camera has taken.
    pub frames: usize,
    /// The last of them in which the lens moved by more than a hundredth of its range.
    pub moved_in: usize,
    lens_max: f32,
    lens_frames_left: u32,
    written: HashMap<ControlId, i64>,
    /// The texture: each wave's radians a pixel, and its phase.
    waves: Vec<(f32, f32)>,
    random: fastrand::Rng,
}

impl Room {
    /// From now on `camera` shows this room. Its lens goes from 0 to `lens_max`.
    pub fn before(camera: &Fake, lens_max: f32, halves: [Half; 2]) -> Arc<Mutex<Self>> {
        let mut room = Self {
            halves,
            lens: camera.value(id::FOCUS) as f32 / lens_max,
            frames: 0,
            moved_in: 0,
            lens_max,
            lens_frames_left: 0,
            written: HashMap::new(),
            waves: Vec::new(),
            random: fastrand::Rng::new(),
        };
        room.refurnish(0);
        let room = Arc::new(Mutex::new(room));
        let (for_controls, for_frames) = (Arc::clone(&room), Arc::clone(&room));
        camera.state().on_control = Some(Arc::new(move |id, value| {
            let mut room = for_controls.lock();
            if room.written.insert(id, value?) != value && id == id::FOCUS {
                room.lens_frames_left = LENS_FRAMES;
            }
            None
        }));
        camera.tamper(move |_, frame| Ok(Some(for_frames.lock().shoot(frame))));
        room
    }

    /// Another texture and other noise.
    pub fn refurnish(&mut self, seed: u64) {
        self.random = fastrand::Rng::with_seed(seed);
        let wave = |_| (0.1 + 1.2 * self.random.f32(), 7.0 * self.random.f32());
        self.waves = (0..12).map(wave).collect();
    }

    /// The radius of a half's blur, in pixels.
    pub fn blur(&self, half: usize) -> f32 {
        12.0 * (self.lens - self.halves[half].sharp_at).abs()
    }

    fn shoot(&mut self, frame: Frame) -> Frame {
        self.frames += 1;
        if self.lens_frames_left > 0 {
            let goal = self.written[&id::FOCUS] as f32 / self.lens_max;
            let step = (goal - self.lens) / self.lens_frames_left as f32;
            self.lens += step;
            self.moved_in = if step.abs() > 0.01 { self.frames } else { self.moved_in };
            self.lens_frames_left -= 1;
        }
        let factor = |id, unity| self.written.get(&id).map_or(1.0, |&value| value as f32 / unity);
        let exposure = factor(id::EXPOSURE_LINES, 300.0) * factor(id::ANALOGUE_GAIN, 16.0);
        let width = frame.layout.size.width;
        let column = |x: usize| {
            let (half, blur) = (self.halves[2 * x / width], self.blur(2 * x / width));
            let wave = |&(speed, phase): &(f32, f32)| {
                (speed * x as f32 + phase).sin() * (-(speed * blur).powi(2) / 2.0).exp()
            };
            let texture = 0.1 * half.contrast * self.waves.iter().map(wave).sum::<f32>();
            half.light * exposure * (1.0 + texture)
        };
        // The noise is an imx219's, which rises with the root of light and gain.
        let gain = factor(id::ANALOGUE_GAIN, 16.0);
        let with_noise = |light: f32| {
            let spread = 0.0072 * (gain * light.max(0.001)).sqrt();
            [-2.0, -1.2, -0.7, -0.3, 0.0, 0.3, 0.7, 1.2, 2.0]
                .map(|by| srgb_of(light + 0.8 * by * spread))
        };
        let levels = Vec::from_iter((0..width).map(column).map(with_noise));
        let noise = Vec::from_iter((0..40_009).map(|_| self.random.usize(..9)));
        let paint = |x: usize, y: usize| [levels[x][noise[(y * width + x) % noise.len()]]; 3];
        let pixels = synthesize(&frame.layout, paint).unwrap();
        Frame { timestamp: frame.timestamp, ..Frame::owned(frame.layout, pixels) }
    }
}

pub fn srgb_of(light: f32) -> u8 {
    let level =
        if light <= 0.003_130_8 { 12.92 * light } else { 1.055 * light.powf(1.0 / 2.4) - 0.055 };
    (255.0 * level).round() as u8
}

pub fn light_of(level: u8) -> f32 {
    let level = f32::from(level) / 255.0;
    if level <= 0.04045 { level / 12.92 } else { ((level + 0.055) / 1.055).powf(2.4) }
}
