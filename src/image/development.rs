//! The numbers with which a sensor's frame becomes a picture. Our automatics choose them for each frame.

/// The top of the range that developing works in.
pub(super) const WHITE: i16 = 4095;
/// What a saturated sample of any depth reaches, once it is shifted to the top of 16 bits.
pub(super) const SATURATED: u16 = 0xff00;

/// How one frame is to be developed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Development {
    /// On a scale of 16 bits.
    pub(super) black: u16,
    /// For red, green and blue, in 4096ths. They also stretch what is left above black.
    pub(super) gains: [u16; 3],
    /// In 8192ths.
    pub(super) matrix: [[i16; 3]; 3],
    /// In 16ths.
    noise: u8,
}

impl Development {
    pub const IDENTITY: [[f32; 3]; 3] = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];

    /// Converts the automatics' numbers to fixed point. `black` is a share of the full scale. Gains end at 16,
    /// and the matrix's entries at ±4.
    pub fn new(black: f32, gains: [f32; 3], matrix: [[f32; 3]; 3]) -> Self {
        let black = (black.clamp(0.0, 0.5) * 65536.0) as u16;
        let stretch = 65536.0 / f32::from(SATURATED - black);
        Self {
            black,
            gains: gains.map(|gain| (gain * stretch * 4096.0).round() as u16),
            matrix: matrix.map(|row| row.map(|entry| (entry * 8192.0).round() as i16)),
            noise: 16,
        }
    }

    /// Sets how noisy the frame is. `noise` is 1 for a typical sensor at its lowest gain, and rises with the
    /// root of the gain.
    pub fn with_noise(self, noise: f32) -> Self {
        Self { noise: (16.0 * noise).round() as u8, ..self }
    }

    pub(super) fn noise(&self) -> f32 {
        f32::from(self.noise) / 16.0
    }
}

impl Default for Development {
    fn default() -> Self {
        Self::new(0.0, [1.0; 3], Self::IDENTITY)
    }
}
