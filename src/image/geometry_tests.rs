//! Seeded properties of the crop.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

fn size(most: usize) -> impl Strategy<Value = Size> {
    (8..=most / 2, 8..=most / 2).prop_map(|(width, height)| Size::new(2 * width, 2 * height))
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_crop_is_inside_centred_even_and_of_the_outputs_shape(frame in size(8192), output in size(8192), zoom in 1.0..4.0_f64) {
        let (across, down) = frame.share_of(output);
        let crop = frame.centre((across / zoom, down / zoom));
        let sides = [(frame.width, crop.left, crop.size.width, across), (frame.height, crop.top, crop.size.height, down)];
        for (side, start, length, share) in sides {
            prop_assert!(length >= 2 && start + length <= side && start % 2 == 0 && length % 2 == 0);
            prop_assert!((side - start - length).abs_diff(start) <= 2);
            prop_assert!((length as f64 - side as f64 * share / zoom).abs() <= 2.0);
        }
        prop_assert!(across.max(down) == 1.0);
        prop_assert!((frame.aspect() * across / down / output.aspect() - 1.0).abs() < 1e-9);
    }
}
