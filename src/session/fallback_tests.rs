use super::*;
use crate::source::Interval;

fn modes() -> [Mode; 2] {
    [PixelFormat::YUYV, PixelFormat::MJPEG]
        .map(|format| Mode::new(format, Size::new(640, 480), Interval::FPS_30))
}

fn fall_silent(fallback: &mut Fallback, mode: &Mode, all: &[Mode]) -> (u64, Next) {
    let wait = fallback.first_frame_wait();
    (wait.as_secs(), fallback.note_fault(mode, Fault::Silent(wait), all))
}

#[test]
fn a_lone_way_gets_ever_longer_waits_before_the_session_ends() {
    let (mut fallback, all) = (Fallback::default(), &modes()[..1]);
    let tries = [(); 3].map(|()| fall_silent(&mut fallback, &all[0], all));
    assert_eq!(tries, [(3, Next::TryAnother), (6, Next::TryAnother), (12, Next::EndSession)]);
    fallback.begin_session();
    assert!(fallback.allows(&all[0]) && fallback.first_frame_wait().as_secs() == 3);
}

#[test]
fn a_slow_starter_gets_back_the_way_that_was_given_too_little_time() {
    let (mut fallback, all) = (Fallback::default(), modes());
    fall_silent(&mut fallback, &all[0], &all);
    fallback.note_first_frame(Duration::from_millis(200));
    assert!(!fallback.allows(&all[0]));
    fallback.note_first_frame(Duration::from_secs(4));
    fallback.note_usable(&all[1]);
    assert!(fallback.allows(&all[0]) && fallback.first_frame_wait().as_secs() == 6);
}

#[test]
fn a_way_that_has_worked_is_retried_and_is_given_up_for_one_session_only() {
    let (mut fallback, all) = (Fallback::default(), modes());
    fallback.note_usable(&all[0]);
    assert_eq!(fallback.note_fault(&all[0], Fault::Stalled, &all), Next::Retry);
    assert_eq!(fall_silent(&mut fallback, &all[0], &all).1, Next::TryAnother);
    assert_eq!(fallback.to_string(), "given up: YUYV 640x480: no frame came within 3 s\n");
    fallback.begin_session();
    assert!(fallback.allows(&all[0]));
}

#[test]
fn damage_alone_ends_a_session_only_after_a_while() {
    let (mut fallback, all) = (Fallback::default(), modes());
    let damage = || Fault::Damaged(Duration::from_secs(2), "cut short".into());
    let tries = all
        .iter()
        .cycle()
        .position(|mode| fallback.note_fault(mode, damage(), &all) == Next::EndSession);
    assert_eq!(tries, Some(7));
}
