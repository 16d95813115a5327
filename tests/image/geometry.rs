//! Shapes keep their proportions in any output.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

fn size(most: usize) -> impl Strategy<Value = Size> {
    (8..=most / 2, 8..=most / 2).prop_map(|(width, height)| Size::new(2 * width, 2 * height))
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_square_stays_square_in_any_output(frame in size(256), output in size(256)) {
        let shown = frame.centre(frame.share_of(output)).size;
        let half_side = shown.width.min(shown.height) / 4;
        prop_assume!(half_side >= 8);
        let inside = |at: usize, side: usize| (side / 2 - half_side..side / 2 + half_side).contains(&at);
        let layout = layout("NV12", frame);
        let bytes = synthesize(&layout, |x, y| [if inside(x, frame.width) && inside(y, frame.height) { 255 } else { 0 }; 3]).unwrap();
        let rgb = render(layout, &bytes, output).unwrap();
        let across = (0..output.width).filter(|x| rgb.pixels[output.height / 2 * output.width + x][0] > 127).count();
        let down = (0..output.height).filter(|y| rgb.pixels[y * output.width + output.width / 2][0] > 127).count();
        prop_assert!(across > 0 && across.abs_diff(down) <= 2 + across / 16, "{across}x{down}");
    }
}
