//! Seeded properties of the metadata codec, and the tag table's text forms.

use proptest::collection::{btree_map, vec};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::metadata::{Metadata, TagInfo, Value, tags};

fn metadata() -> impl Strategy<Value = Metadata> {
    let value = prop_oneof![
        vec(any::<u8>(), 0..12).prop_map(Value::Byte),
        vec(any::<i32>(), 0..6).prop_map(Value::Int32),
        vec(-1e9_f32..1e9, 0..6).prop_map(Value::Float),
        vec(any::<i64>(), 0..4).prop_map(Value::Int64),
        vec(-1e99..1e99, 0..4).prop_map(Value::Double),
        vec(any::<[i32; 2]>(), 0..4).prop_map(Value::Rational),
    ];
    btree_map(0x8000_0000_u32.., value, 0..20).prop_map(Metadata)
}

fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_ne_bytes()).collect()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 2000, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn packets_round_trip_and_any_cut_is_noticed(metadata in metadata(), cut in any::<prop::sample::Index>()) {
        let packet = metadata.encode();
        prop_assert_eq!(packet.len() % 8, 0);
        prop_assert_eq!(Metadata::decode(&packet).unwrap(), metadata);
        prop_assert!(Metadata::decode(&packet[..cut.index(packet.len())]).is_err());
    }

    #[test]
    fn a_spoilt_packet_is_refused_or_stays_small(metadata in metadata(), at in any::<prop::sample::Index>(), word in prop_oneof![any::<u32>(), 0..300_u32]) {
        let mut packet = metadata.encode();
        let at = at.index(packet.len() / 4) * 4;
        packet[at..at + 4].copy_from_slice(&word.to_ne_bytes());
        prop_assert!(Metadata::decode(&packet).is_err() || Metadata::decode(&packet).unwrap().encode().len() <= 2 * packet.len());
    }
}

#[test]
fn the_layout_is_androids() {
    let metadata =
        Metadata::default().with(tags::AE_TARGET_FPS_RANGE, [15, 30]).with(tags::AE_MODE, [1]);
    let header = [88, 1, 1, 2, 2, 48, 8, 8, 80, 0, u32::MAX, u32::MAX];
    assert_eq!(
        metadata.encode(),
        words(&[&header[..], &[0x1_0003, 1, 1, 0], &[0x1_0005, 2, 0, 1], &[15, 30]].concat())
    );
    // The framework's packets are unsorted and have room to spare.
    let header = [112, 1, 0, 2, 3, 48, 16, 16, 96, 0, 7, 0];
    let roomy = words(
        &[&header[..], &[0x1_0005, 2, 8, 1], &[0x1_0003, 1, 1, 0], &[9; 4], &[9, 9, 15, 30], &[9]]
            .concat(),
    );
    assert_eq!(Metadata::decode(&roomy).unwrap(), metadata);
}

#[test]
fn values_are_read_and_shown_by_name() {
    let tag = TagInfo::by_name("control.aeantibandingmode").unwrap();
    assert_eq!(
        (tag.parse("50hz"), tag.show(&Value::Byte(vec![2, 9]))),
        (Ok(Value::Byte(vec![1])), "60HZ, 9".into())
    );
    let refusal = tag.parse("sometimes").unwrap_err();
    assert!(refusal.contains("it takes OFF, 50HZ, 60HZ, AUTO"), "{refusal}");
}
