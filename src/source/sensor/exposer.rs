//! Sets a streaming sensor's exposure, by hand or automatically, and knows each frame's.

use v4l2_sys_mit as sys;

use super::controls::{AUTOMATIC, MAINS_50_HZ, MAINS_60_HZ, SensorState};
use super::{Aim, AutoExposure, Light, RawSensor, Rules, Setting, Shutter, Written, gain_control};
use crate::source::controls::{EXPOSURE_DARK, EXPOSURE_SEARCHING, id};
use crate::source::{ControlId, Controls, Interval, Mode, Result, now};

/// Every variable range of rates that we list starts at 15 fps.
const LONGEST_FRAME_NS: f64 = 1e9 / 15.0;
/// From this gain on, a flash helps.
const DARK_GAIN: f64 = 4.0;

/// What the controls ask for.
#[derive(Clone, Copy)]
pub enum ExposureRequest {
    Automatic(Aim),
    Manual { time_ns: i64, gain_code: i64 },
}

impl ExposureRequest {
    pub fn of(shared: &SensorState) -> Self {
        if shared.value(id::EXPOSURE_AUTO) != AUTOMATIC {
            return Self::Manual {
                time_ns: shared.value(id::EXPOSURE_NS),
                gain_code: shared.value(id::ISO),
            };
        }
        let rules = Rules {
            longest_frame_ns: LONGEST_FRAME_NS * shared.value(id::DYNAMIC_FRAME_RATE) as f64,
            flicker_ns: match shared.value(id::POWER_LINE) {
                MAINS_50_HZ => Some(1e9 / 100.0),
                MAINS_60_HZ => Some(1e9 / 120.0),
                _ => None,
            },
        };
        let bias = (shared.value(id::EXPOSURE_BIAS) - 12) as f64 / 6.0;
        Self::Automatic(Aim { bias, is_locked: shared.is_locked(sys::V4L2_LOCK_EXPOSURE), rules })
    }
}

/// How a frame was exposed.
pub struct Exposed {
    pub readings: Vec<(ControlId, i64)>,
    pub analogue_gain: f32,
    pub digital_gain: f32,
    /// False while a manual exposure is on its way.
    pub is_as_wanted: bool,
}

/// Writes exposure and gain to the sensor, and works out which setting each frame had.
pub struct Exposer {
    shutter: Shutter,
    automatic: AutoExposure,
    /// The driver may have taken something else.
    asked: Setting,
    written: Written,
    gain_id: Option<ControlId>,
    /// The picture's height, if blanking can be set.
    height: Option<i64>,
    has_complained: bool,
}

impl Exposer {
    /// Takes over a stream that has just started, with the exposure that the last one ended on.
    pub fn start(
        sensor: &RawSensor,
        device: &mut dyn Controls,
        mode: &Mode,
        interval: Interval,
    ) -> Option<Self> {
        let find = |id| sensor.device.adjustable(id);
        let (gains, exposure) = (sensor.gains.clone()?, find(id::EXPOSURE_LINES)?);
        let manual = sys::v4l2_exposure_auto_type_V4L2_EXPOSURE_MANUAL.into();
        let digital = find(id::DIGITAL_GAIN).map_or(0, |info| info.default);
        for (id, value) in
            [(id::EXPOSURE_AUTO, manual), (id::GAIN_AUTO, 0), (id::DIGITAL_GAIN, digital)]
        {
            drop(find(id).map(|_| device.set(id, value)));
        }
        let height = mode.size.height as i64;
        let blanking =
            find(id::VBLANK).and_then(|info| Some([device.get(id::VBLANK).ok()?, info.max]));
        let [usual, longest] = match blanking {
            Some(lines) => lines.map(|lines| lines.saturating_add(height).max(1)),
            None => [exposure.max.saturating_add(sensor.facts.margin).max(1); 2],
        };
        let shutter = Shutter {
            facts: sensor.facts,
            gains,
            line_ns: interval.nanos() as f64 / usual as f64,
            min_lines: exposure.min,
            frame_lines: [usual, longest.max(usual)],
        };
        let shared = sensor.shared.lock();
        let last = shutter.manual(shared.value(id::EXPOSURE_NS) as f64, shared.value(id::ISO));
        let first = match ExposureRequest::of(&shared) {
            ExposureRequest::Automatic(aim) => shutter.automatic(shutter.total(last), aim.rules),
            ExposureRequest::Manual { .. } => last,
        };
        drop(shared);

        let gain_id = gain_control(&sensor.device).map(|info| info.id);
        let found = Setting {
            lines: device.get(id::EXPOSURE_LINES).unwrap_or(first.lines),
            gain_code: gain_id.and_then(|id| device.get(id).ok()).unwrap_or(first.gain_code),
            frame_lines: usual,
        };
        let mut exposer = Self {
            shutter,
            automatic: AutoExposure::default(),
            asked: found,
            written: Written { before: found, setting: found, at: 0 },
            gain_id,
            height: blanking.map(|_| height),
            has_complained: false,
        };
        exposer.write(device, first);
        Some(exposer)
    }

    /// The exposure of the frame with this timestamp: its time in nanoseconds, times its gain.
    pub fn total_of(&self, timestamp: i64) -> f64 {
        self.shutter.total(self.written.in_frame(&self.shutter, timestamp))
    }

    pub fn automatic(&self) -> &AutoExposure {
        &self.automatic
    }

    /// Says how a frame was exposed, and steers the next ones. May block, as it writes the next setting.
    pub fn observe(
        &mut self,
        device: &mut dyn Controls,
        timestamp: i64,
        light: Light,
        wanted: ExposureRequest,
    ) -> Exposed {
        let shutter = &self.shutter;
        let shown = self.written.in_frame(shutter, timestamp);
        // The automatic must know that it has asked for the most, even if the driver gave less.
        let landed = self.written.has_landed(shutter, timestamp).then_some(self.asked);
        let (next, is_as_wanted) = match wanted {
            ExposureRequest::Automatic(aim) => {
                (self.automatic.observe(shutter, landed, light, aim), true)
            }
            ExposureRequest::Manual { time_ns, gain_code } => {
                self.automatic = AutoExposure::default();
                let next = Some(shutter.manual(time_ns as f64, gain_code))
                    .filter(|&next| next != self.asked);
                (next, next.is_none() && landed.is_some())
            }
        };
        let analogue_gain = shutter.gains.factor(shown.gain_code);
        let is_dark = analogue_gain >= DARK_GAIN;
        let status = EXPOSURE_SEARCHING * i64::from(self.automatic.is_searching())
            + EXPOSURE_DARK * i64::from(is_dark);
        let readings = vec![
            (id::EXPOSURE_NS, shutter.time_ns(shown).round() as i64),
            (id::ISO, shown.gain_code),
            (id::EXPOSURE_STATUS, status),
            (id::FRAME_NS, shutter.frame_ns(shown).round() as i64),
        ];
        if let Some(next) = next {
            tokio::task::block_in_place(|| self.write(device, next));
        }
        Exposed {
            readings,
            analogue_gain: analogue_gain as f32,
            digital_gain: self.automatic.digital_gain() as f32,
            is_as_wanted,
        }
    }

    fn write(&mut self, device: &mut dyn Controls, asked: Setting) {
        let (before, mut taken) = (self.written.setting, self.written.setting);
        let outcome: Result<()> = (|| {
            // Blanking comes first and alone, since it sets the range of the exposure.
            if let Some(height) = self.height.filter(|_| asked.frame_lines != before.frame_lines) {
                taken.frame_lines = height
                    .saturating_add(device.set(id::VBLANK, asked.frame_lines - height)?)
                    .max(1);
            }
            taken.lines = device.set(id::EXPOSURE_LINES, asked.lines)?;
            if let Some(id) = self.gain_id {
                taken.gain_code = device.set(id, asked.gain_code)?;
            }
            Ok(())
        })();
        if let Err(error) = outcome
            && !std::mem::replace(&mut self.has_complained, true)
        {
            tracing::warn!("the sensor does not take an exposure: {error}");
        }
        (self.asked, self.written) = (asked, Written { before, setting: taken, at: now() });
    }
}
