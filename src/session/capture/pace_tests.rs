use super::*;

/// The frames admitted in the second of two seconds, and the rate that the last one reports.
fn paced(claimed: i64, real: i64, wanted: i64) -> (usize, i64) {
    const SECOND: i64 = 1_000_000_000;
    let mut pace = Pace::new(SECOND / claimed);
    let jitter = |number: i64| number % 3 * 500_000;
    let admitted: Vec<_> = (0..2 * real)
        .map(|number| {
            pace.admit(9 * SECOND + number * SECOND / real + jitter(number), SECOND / wanted)
        })
        .collect();
    let durations = Vec::from_iter(admitted[real as usize..].iter().flatten());
    (durations.len(), (SECOND as f64 / *durations[durations.len() - 1] as f64).round() as i64)
}

#[test]
fn the_wanted_rate_is_kept_whatever_the_driver_claims() {
    assert_eq!(paced(30, 30, 30), (30, 30));
    assert_eq!(paced(30, 30, 15), (15, 15));
    assert_eq!(paced(15, 30, 15), (15, 15));
    assert_eq!(paced(1, 60, 24), (24, 24));
    assert_eq!(paced(60, 30, 30), (30, 30));
    assert_eq!(paced(30, 10, 30), (10, 10));
}
